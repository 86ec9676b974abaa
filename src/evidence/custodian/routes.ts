// SCRAPI, and the routes that need no token. An entry's id is the hash of its statement, so knowing it is permission.
import type { HttpBindings } from "@hono/node-server";
import { RESPONSE_ALREADY_SENT } from "@hono/node-server/utils/response";
import { type Context, Hono } from "hono";
import { readBody } from "../../http/body.ts";
import { type Rate, RateLimiter } from "../../http/rate-limit.ts";
import { toHex, utf8 } from "../../protocol/bytes.ts";
import { encodeCbor } from "../../protocol/cbor.ts";
import type { Logger } from "../../system/log.ts";
import { EvidenceError } from "../errors.ts";
import { toBase64url } from "../format/json.ts";
import { type PublicKey, toCoseKey } from "../format/keys.ts";
import { mediaTypes } from "../format/problem.ts";
import { evidenceLimits } from "../limits.ts";
import { chainRoutes, wantsPostQuantum, wholeNumber } from "./chain-routes.ts";
import { answerHeadQuery, entryById } from "./chains.ts";
import type { Custodian } from "./custodian.ts";
import { rootAt, treeSize } from "./log.ts";
import { consistencyReceipt, postQuantumReceipt, verifyEntry } from "./proofs.ts";
import { failure, problem, respond } from "./responses.ts";
import type { EntryRow } from "./tables.ts";

type Env = { Bindings: HttpBindings };

export interface RouteOptions {
  log: Logger;
  /** For each client address. */
  rate: Rate;
}

/** A kid is text here, and SCRAPI clients that take it for bytes encode it once more. */
function answersTo(key: PublicKey, kid: string): boolean {
  const bytes = utf8(key.thumbprint);
  return [key.thumbprint, toBase64url(bytes), toHex(bytes)].includes(kid);
}

export function custodianRoutes(custodian: Custodian, { log, rate }: RouteOptions): Hono<Env> {
  const app = new Hono<Env>();
  const limiter = new RateLimiter(rate);
  const queries = custodian.database.read;
  const entry = (context: Context<Env>): Promise<EntryRow> => entryById(queries, context.req.param("id") ?? "");
  const serviceKeys = async (): Promise<PublicKey[]> => (await custodian.trust.refresh()).serviceKeys;

  app.onError((error) => failure(error, log));
  app.notFound(() => problem(404, "there is no such route"));
  app.use(async (context, next) => {
    const wait = limiter.take(context.env.incoming.socket.remoteAddress ?? "");
    if (wait === 0) return next();
    return problem(429, `the limit is ${rate.perSecond} requests a second`, { "retry-after": String(wait) });
  });

  app.post("/entries", async ({ env: { incoming, outgoing } }) => {
    if (!/^application\/(scitt-statement\+)?cose\s*(;|$)/i.test(incoming.headers["content-type"] ?? "")) {
      return problem(415, `send a Signed Statement as ${mediaTypes.cose}`);
    }
    const { entry_id, receipt } = await custodian.register(await readBody(incoming, evidenceLimits.statementBytes));
    // Written straight to the socket: a fetch Response, with its stream, costs about as much as signing the receipt.
    const headers = { "content-type": mediaTypes.cose, "content-length": receipt.length };
    outgoing.writeHead(201, { ...headers, location: `/entries/${entry_id}` }).end(receipt);
    return RESPONSE_ALREADY_SENT;
  });

  app.get("/entries/:id", async (context) => {
    const found = await entry(context);
    return respond(
      mediaTypes.cose,
      wantsPostQuantum(context) ? await postQuantumReceipt(custodian, found) : found.receipt,
    );
  });

  app.get("/entries/:id/verification", async (context) =>
    context.json(await verifyEntry(custodian, await entry(context))),
  );

  app.get("/.well-known/scitt-keys", async () =>
    respond(mediaTypes.cbor, encodeCbor((await serviceKeys()).map(toCoseKey))),
  );

  app.get("/.well-known/scitt-keys/:kid", async (context) => {
    const key = (await serviceKeys()).find((key) => answersTo(key, context.req.param("kid")));
    if (!key) throw new EvidenceError("not_found", "the custodian has no key with this kid");
    return respond(mediaTypes.cbor, encodeCbor(toCoseKey(key)));
  });

  app.get("/policy", async () => respond(mediaTypes.cbor, encodeCbor((await custodian.trust.refresh()).notices())));

  app.get("/tree-head", async (context) => {
    const size = await treeSize(queries);
    return context.json({ size, root: toHex(await rootAt(queries, size)) });
  });

  app.get("/consistency", async (context) => {
    const size = wholeNumber(context, "to", await treeSize(queries));
    return respond(mediaTypes.cose, await consistencyReceipt(custodian, wholeNumber(context, "from"), size));
  });

  app.post("/head-queries", async (context) => {
    const { sequence, chainHash } = await answerHeadQuery(custodian, await readBody(context.env.incoming, 4096));
    return context.json({ sequence, chainHash: toHex(chainHash) });
  });

  return app.route("/chains", chainRoutes(custodian, log));
}
