// The routes that need a read token. The token names the operator, and `?agent=` the chain.
import { type Context, Hono } from "hono";
import { toHex } from "../../protocol/bytes.ts";
import { encodeCbor } from "../../protocol/cbor.ts";
import type { Logger } from "../../system/log.ts";
import { conform, EvidenceError } from "../errors.ts";
import { anchorProofFormat } from "../format/checkpoint.ts";
import { mediaTypes } from "../format/problem.ts";
import { nameField } from "../format/record.ts";
import type { ChainName } from "../format/statement.ts";
import { withoutPayload, withReceipts } from "../format/transparent.ts";
import { evidenceLimits } from "../limits.ts";
import { chainPage, headsOf } from "./chains.ts";
import { anchorProofs } from "./checkpoints.ts";
import type { Custodian } from "./custodian.ts";
import { postQuantumReceipt } from "./proofs.ts";
import { respond } from "./responses.ts";
import type { TokenRow } from "./tables.ts";
import { authenticate } from "./tokens.ts";

type Env = { Variables: { token: TokenRow } };

export function wholeNumber(context: Context, name: string, otherwise?: number): number {
  const text = context.req.query(name) ?? String(otherwise);
  if (!/^\d{1,15}$/.test(text)) throw new EvidenceError("invalid_argument", `?${name}= must be a whole number`);
  return Number(text);
}

export function wantsPostQuantum(context: Context): boolean {
  const algorithm = context.req.query("alg") ?? "ES256";
  if (algorithm === "ES256" || algorithm === "ML-DSA-65") return algorithm === "ML-DSA-65";
  throw new EvidenceError("invalid_argument", "?alg= must be ES256 or ML-DSA-65");
}

function permittedChain(context: Context<Env>): ChainName {
  const { operator, agent: only } = context.var.token;
  const agent = conform(nameField, context.req.query("agent") ?? only, "?agent=", "invalid_argument");
  if (only !== null && agent !== only) throw new EvidenceError("forbidden", "the token is for another agent's chain");
  return { operator, agent };
}

export function chainRoutes(custodian: Custodian, log: Logger): Hono<Env> {
  const app = new Hono<Env>();
  const queries = custodian.database.read;

  app.use(async (context, next) => {
    const token = await authenticate(custodian, context.req.header("authorization"));
    const { operator, scope, purpose } = token;
    log.info({ operator, scope, purpose, path: context.req.path, query: context.req.query() }, "a token was used");
    context.set("token", token);
    await next();
    context.header("cache-control", "no-store");
  });

  app.get("/", async (context) => {
    const heads = await headsOf(queries, context.var.token.operator, context.var.token.agent);
    return context.json(heads.map((head) => ({ ...head, chainHash: toHex(head.chainHash) })));
  });

  app.get("/records", async (context) => {
    const limit = Math.min(wholeNumber(context, "limit", evidenceLimits.pageRecords), evidenceLimits.pageRecords);
    const statements: Uint8Array[] = [];
    for (const entry of await chainPage(queries, permittedChain(context), wholeNumber(context, "from", 0), limit)) {
      const second = wantsPostQuantum(context) ? [await postQuantumReceipt(custodian, entry)] : [];
      const statement = withReceipts(entry.statement, [entry.receipt, ...second]);
      statements.push(context.var.token.scope === "records" ? statement : withoutPayload(statement));
    }
    return respond(mediaTypes.cbor, encodeCbor(statements));
  });

  app.get("/notices", async (context) =>
    respond(mediaTypes.cbor, encodeCbor((await custodian.trust.refresh()).notices(context.var.token.operator))),
  );

  app.get("/anchor-proofs", async (context) => {
    const proofs = await anchorProofs(queries, permittedChain(context), wholeNumber(context, "after", 0));
    return respond(mediaTypes.cbor, encodeCbor(proofs.map(anchorProofFormat.encode)));
  });

  return app;
}
