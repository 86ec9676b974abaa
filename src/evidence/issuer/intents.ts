// Actions that are under way. Their process holds a lock file, so a lock that can be taken shows that it has died.
import { readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import type { Lock } from "../../sql/database.ts";
import { tryLockFile } from "../../sql/lock-file.ts";
import { EvidenceError } from "../errors.ts";
import type { Draft } from "./action.ts";
import type { Queries } from "./tables.ts";

/** A lock file younger than this may be one that its process has made and is about to take. */
const settledMs = 60_000;

/** Takes a session's lock, or gives undefined while its process lives. Releasing it removes the file. */
export function tryLockSession(folder: string, session: string): Pick<Lock, "release"> | undefined {
  const path = join(folder, `session-${session}.lock`);
  const lock = tryLockFile(path);
  return lock && { release: () => lock.release().then(() => rmSync(path, { force: true })) };
}

/** The sessions that have left an intent or a lock file, whether or not they still run. */
export async function openSessions(queries: Queries, folder: string): Promise<Set<string>> {
  const rows = await queries.selectFrom("issuer_intents").select("session").distinct().execute();
  const isSettled = (name: string): boolean =>
    Date.now() - (statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? Date.now()) > settledMs;
  const locked = readdirSync(folder).flatMap((name) => {
    const session = /^session-(.+)\.lock$/.exec(name)?.[1];
    return session && isSettled(name) ? [session] : [];
  });
  return new Set([...rows.map(({ session }) => session), ...locked]);
}

/** Keeps the draft that becomes the action's record if its session dies first. */
export async function noteIntent(tx: Queries, session: string, fallback: Draft): Promise<void> {
  const row = { record_id: fallback.record.record_id, session, draft: JSON.stringify(fallback) };
  await tx.insertInto("issuer_intents").values(row).execute();
}

export async function intentsOf(tx: Queries, session: string): Promise<Draft[]> {
  const intents = tx.selectFrom("issuer_intents").select("draft").where("session", "=", session);
  return (await intents.orderBy("record_id").execute()).map(({ draft }) => JSON.parse(draft));
}

/** Removes an intent, which can be done only once. */
export async function dropIntent(tx: Queries, { record }: Draft): Promise<void> {
  const intent = tx.deleteFrom("issuer_intents").where("record_id", "=", record.record_id);
  const { numDeletedRows } = await intent.executeTakeFirst();
  if (numDeletedRows === 0n) throw new EvidenceError("already_exists", "this action already has its record");
}
