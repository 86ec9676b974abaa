// Read tokens. The draft wants access to chains permissioned and purpose-limited, metadata as much as payloads.
import { randomBytes } from "node:crypto";
import { z } from "zod";
import { sha256, toHex, utf8 } from "../../protocol/bytes.ts";
import { conform, EvidenceError } from "../errors.ts";
import { toBase64url } from "../format/json.ts";
import { nameField } from "../format/record.ts";
import type { Custodian } from "./custodian.ts";
import type { TokenRow } from "./tables.ts";

const grantSchema = z.strictObject({
  operator: nameField,
  /** Every agent of the operator unless given. */
  agent: nameField.optional(),
  /** `metadata` reads statements without their payloads. */
  scope: z.enum(["metadata", "records"]).default("records"),
  /** Why it was granted. Each read is logged with it. */
  purpose: nameField,
  days: z.number().positive().max(3660).default(30),
});

export type Grant = z.input<typeof grantSchema>;

function hashOf(token: string): string {
  return toHex(sha256(utf8(token.trim())));
}

/** Only the token's hash is kept, so this is the one time that it can be seen. */
export async function grantToken(custodian: Custodian, grant: Grant): Promise<{ token: string; expiresAtMs: number }> {
  const { days, agent = null, ...terms } = conform(grantSchema, grant, "the token", "invalid_argument");
  if ((await custodian.trust.refresh()).keysOf(terms.operator).length === 0) {
    throw new EvidenceError("not_found", `${terms.operator} has enrolled no key here; check --operator and --data`);
  }
  const token = `saihm_read_${toBase64url(randomBytes(32))}`;
  const expiresAtMs = Math.round(Date.now() + days * 86_400_000);
  const row = { ...terms, agent, token_hash: hashOf(token), expires_at_ms: expiresAtMs };
  await custodian.database.write((tx) => tx.insertInto("evidence_tokens").values(row).execute());
  return { token, expiresAtMs };
}

/** Withdraws every token that was granted for one purpose, and gives how many there were. */
export async function withdrawTokens(custodian: Custodian, operator: string, purpose: string): Promise<number> {
  const { numDeletedRows } = await custodian.database.write((tx) =>
    tx
      .deleteFrom("evidence_tokens")
      .where((where) => where.and({ operator, purpose }))
      .executeTakeFirstOrThrow(),
  );
  if (numDeletedRows === 0n) throw new EvidenceError("not_found", `${operator} has no token for that purpose`);
  return Number(numDeletedRows);
}

/** What the bearer of an Authorization header may read. */
export async function authenticate(custodian: Custodian, authorization: string | undefined): Promise<TokenRow> {
  const token = /^Bearer +(\S+)$/i.exec(authorization ?? "")?.[1] ?? "";
  const query = custodian.database.read.selectFrom("evidence_tokens").selectAll();
  const row = await query.where("token_hash", "=", hashOf(token)).executeTakeFirst();
  if (row && Date.now() < row.expires_at_ms) return row;
  throw new EvidenceError("unauthorized", "this needs a read token in date; the custodian runs saihm evidence token");
}
