// A custodian that refuses a record refuses all that follow it, and a refusal can be for ever. So that the chain goes
// on, records without a receipt are signed again. Each keeps its id and its action time, and says what was changed.
import { randomUUID } from "node:crypto";
import { equalBytes } from "../../protocol/bytes.ts";
import type { Database } from "../../sql/database.ts";
import type { CustodianClient } from "../client.ts";
import { EvidenceError, Rejection, refusalWords } from "../errors.ts";
import { type AgentInteractionRecord, keyRotation } from "../format/record.ts";
import { successorOf } from "../format/rotation.ts";
import { type ChainHead, parseStatement, readRecord } from "../format/statement.ts";
import { evidenceLimits } from "../limits.ts";
import { type Draft, noted, recaptured, rotationDraft } from "./action.ts";
import type { Keyring } from "./keyring.ts";
import { append } from "./sequencer.ts";
import { oldestWaiting, type Tables } from "./tables.ts";

export interface Recovering {
  database: Database<Tables>;
  keyring: Keyring;
  client: CustodianClient;
  /** Whether a record that lacks the identity level of its action type is delivered under `refusedType`. */
  demote: boolean;
}

/** A record to sign again, with the id of the key to do it. */
type Waiting = Draft & { kid: string };

/** The oldest record of a chain that has no receipt. */
interface Refused {
  record: AgentInteractionRecord;
  previous: ChainHead;
  refusal: Rejection;
}

/** What the chain's waiting records become, and what they follow. */
interface Cure {
  previous?: ChainHead;
  revise?(waiting: Waiting[]): Waiting[];
}

const refusedType = "local.saihm.refused";

/** Signs a chain's waiting records again so that the custodian takes `statement`, or throws why that cannot be. */
export async function recover(context: Recovering, statement: Uint8Array, refusal: Rejection): Promise<void> {
  const parsed = parseStatement(statement);
  const { agent, sequence, prevChainHash } = parsed.header;
  const refused = {
    record: readRecord(parsed),
    previous: { sequence: sequence - 1, chainHash: prevChainHash },
    refusal,
  };
  const { previous = refused.previous, revise = (waiting) => waiting }: Cure = await cureFor(context, refused);

  await context.database.write(async (tx) => {
    const oldest = await oldestWaiting(tx, agent);
    // Another process may have been here first.
    if (!oldest || !equalBytes(oldest.statement, statement)) return;
    const rows = await tx
      .deleteFrom("issuer_records")
      .where("agent", "=", agent)
      .where("receipt", "is", null)
      .returning(["sequence", "statement", "salts"])
      .execute();
    const waiting = rows
      .sort((a, b) => a.sequence - b.sequence)
      .map(({ statement, salts }) => {
        const record = readRecord(parseStatement(statement));
        return { record, salts: JSON.parse(salts), kid: record.operator_pubkey_id };
      });
    let head = previous;
    for (const { record, salts, kid } of revise(waiting)) {
      const key = await context.keyring.named(tx, kid);
      head = await append(tx, context.keyring, key, { record: recaptured(record), salts }, head);
    }
  });
}

function cureFor(context: Recovering, refused: Refused): Cure | Promise<Cure> {
  const { rule, reason } = refused.refusal;
  if (rule === "6.3" && !reason.includes(refusalWords.idTaken)) return catchUp(context, refused);
  if (rule === "6.2" && reason.includes(refusalWords.retiredKey)) return handOverFirst(context, refused);
  if (rule === "6.2" && reason.includes(refusalWords.identityLevel)) return demote(context, refused);
  throw refused.refusal;
}

/** The record waited too long, or the chain went on without us, as after a restore from a backup. */
async function catchUp({ database, keyring, client }: Recovering, refused: Refused): Promise<Cure> {
  const { record, previous, refusal } = refused;
  // Half the window allows for a clock that is behind. A record younger than that would only be refused again.
  if (Date.now() - record.captured_timestamp_ms > evidenceLimits.captureWindowMs / 2) return {};

  const { operator_id: operator, agent_id: agent, operator_pubkey_id: kid } = record;
  const signer = await keyring.signer(await keyring.named(database.read, kid));
  const head = await client.head(signer, { operator, agent, kid });
  if (equalBytes(head.chainHash, previous.chainHash)) throw refusal;
  if (head.sequence > previous.sequence) return { previous: head };
  const fault = `the custodian's chain of ${agent} lacks record ${previous.sequence}, which we hold a receipt for`;
  throw new EvidenceError("log_diverged", `${fault}; it has lost entries, or is another custodian`);
}

/** The key expired or was revoked while records waited. The rotation moves ahead of them, and the new key signs them. */
async function handOverFirst({ database, keyring }: Recovering, { record, previous, refusal }: Refused): Promise<Cure> {
  const old = keyring.describe(await keyring.named(database.read, record.operator_pubkey_id));
  const next = keyring.describe(await keyring.current(database.read));
  const handsOver = successorOf(record, old.publicKey, [])?.thumbprint === next.publicKey.thumbprint;
  if (old.kid === next.kid || handsOver) throw refusal;

  // A chain of which the custodian has nothing yet can begin under the new key.
  const rotation = previous.sequence < 0 ? [] : [rotationDraft(record.agent_id, old, next, randomUUID())];
  return {
    revise: (waiting) => [
      ...rotation.map((draft) => ({ ...draft, kid: old.kid })),
      ...waiting
        .filter((draft) => draft.record.action_type !== keyRotation)
        .map((draft) => ({ ...draft, kid: next.kid })),
    ],
  };
}

/** The action was taken without the authority that its type needs here. It stays on record, as just that. */
function demote(context: Recovering, { record, refusal }: Refused): Cure {
  if (!context.demote || [refusedType, keyRotation].includes(record.action_type)) {
    const cure = context.demote ? "have the custodian allow it" : "saihm evidence flush --demote lets the chain go on";
    throw new Rejection(refusal.rule, `${refusal.reason}, which record ${record.record_id} lacks; ${cure}`);
  }
  const demoted = { ...noted(record, "refused_action_type", record.action_type), action_type: refusedType };
  return { revise: (waiting) => waiting.map((draft, index) => (index === 0 ? { ...draft, record: demoted } : draft)) };
}
