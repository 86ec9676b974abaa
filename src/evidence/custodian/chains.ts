// Reading chains from the log.
import { EvidenceError } from "../errors.ts";
import { verifySign1 } from "../format/cose.ts";
import { parseHeadQuery } from "../format/head-query.ts";
import { beforeFirst, type ChainHead, type ChainName } from "../format/statement.ts";
import { evidenceLimits } from "../limits.ts";
import type { Custodian } from "./custodian.ts";
import type { EntryRow, Queries } from "./tables.ts";

export async function entryById(queries: Queries, id: string): Promise<EntryRow> {
  const query = queries.selectFrom("evidence_entries").selectAll().where("entry_id", "=", id);
  const entry = /^[0-9a-f]{64}$/.test(id) ? await query.executeTakeFirst() : undefined;
  if (!entry) throw new EvidenceError("not_found", "the log has no entry with this id");
  return entry;
}

/** Up to `limit` records of a chain, starting at sequence number `from`. */
export function chainPage(queries: Queries, chain: ChainName, from: number, limit: number): Promise<EntryRow[]> {
  return queries
    .selectFrom("evidence_entries")
    .selectAll()
    .where((where) => where.and({ operator: chain.operator, agent: chain.agent }))
    .where("sequence", ">=", from)
    .orderBy("sequence")
    .limit(limit)
    .execute();
}

/** The heads of an operator's chains, or of one of them. */
export function headsOf(queries: Queries, operator: string, agent: string | null): Promise<(ChainName & ChainHead)[]> {
  return queries
    .selectFrom("evidence_heads")
    .select(["operator", "agent", "sequence", "chain_hash as chainHash"])
    .where((where) => where.and(agent === null ? { operator } : { operator, agent }))
    .orderBy("agent")
    .execute();
}

/** Answers an issuer's signed question about its own chain. */
export async function answerHeadQuery(custodian: Custodian, bytes: Uint8Array): Promise<ChainHead> {
  const { operator, agent, kid, askedAtMs, message } = parseHeadQuery(bytes);
  const enrolled = (await custodian.trust.refresh()).keyOf(operator, kid);
  const fresh = Math.abs(Date.now() - askedAtMs) <= evidenceLimits.captureWindowMs;
  if (!enrolled || enrolled.revoked || !fresh || !verifySign1(message, enrolled.key)) {
    throw new EvidenceError("unauthorized", "the query must be signed by an enrolled key, within 300 s of our clock");
  }
  return (await headsOf(custodian.database.read, operator, agent))[0] ?? beforeFirst;
}
