import type { Envelope } from "../../protocol/envelope.ts";
import { SaihmError } from "../../protocol/errors.ts";
import type { CellId, ContractId, ReceiptId } from "../../protocol/ids.ts";
import type { Operation } from "../../protocol/operations.ts";
import { prepared } from "../../sql/prepared.ts";
import { outageMs } from "../anchoring/outcomes.ts";
import type { Context } from "../context.ts";
import type { Request } from "../directory.ts";
import { chargeQuotas, checkGasBudget } from "../quotas.ts";
import { queueDeletion } from "../store/erasure.ts";
import { reservePositions } from "../store/positions.ts";
import type { Tables, Tx } from "../store/tables.ts";
import { forget, remember } from "./cells.ts";
import { propose, vote } from "./governance.ts";
import { revokeShare, share } from "./shares.ts";
import type { Admit } from "./write.ts";

export type Receipted = Request<Envelope<Operation>>;

export interface Accepted {
  weight?: number | undefined;
  /** Whether the very same request was accepted before. */
  repeat: boolean;
  undone?: boolean | undefined;
}

/** A read's receipt costs gas, but is none of its holder's writes. */
const receiptOnly: Admit<"RECALL" | "STATUS"> = async ({ settings }) => ({
  charge: undefined,
  apply: (tx) => checkGasBudget(tx, settings),
});

const rules: { [Kind in Operation]: Admit<Kind> } = {
  REMEMBER: remember,
  FORGET: forget,
  SHARE: share,
  REVOKE_SHARE: revokeShare,
  PROPOSE: propose,
  VOTE: vote,
  RECALL: receiptOnly,
  STATUS: receiptOnly,
};

const insertRequest = prepared((tx: Tx, row: Tables["requests"]) => tx.insertInto("requests").values(row));
const insertPending = prepared((tx: Tx, row: Tables["pending"]) => tx.insertInto("pending").values(row));
const requestById = prepared((tx: Tx, { receiptId }: { receiptId: ReceiptId }) =>
  tx.selectFrom("requests").select(["operation", "subject_id", "weight"]).where("receipt_id", "=", receiptId),
);

/** The operations that only take away. They are accepted from any holder, whatever the state of chain and quotas. */
export function takesAway(operation: Operation): boolean {
  return operation === "FORGET" || operation === "REVOKE_SHARE";
}

/** Makes a request durable and queues its receipt, or throws and changes nothing. A repeat changes nothing either. */
export async function accept(
  context: Context,
  request: Receipted,
  { needsChain }: { needsChain: boolean },
): Promise<Accepted> {
  const { db, directory, settings, view } = context;
  const { fields, signed, receiptId } = request;
  if (!takesAway(fields.operation)) directory.checkAllowed(fields.holderId);
  if (needsChain && view.downFor > outageMs) {
    throw new SaihmError(
      "operator_chain_unavailable",
      "the operator cannot reach its chain, and has changed nothing; try again later",
    );
  }

  try {
    const admission = await (rules[fields.operation] as Admit<Operation>)(context, request);
    return await db.write(async (tx) => {
      const position = await reservePositions(tx, 1 + (admission.extraPositions ?? 0));
      await admission.apply(tx, position);
      if (admission.charge !== undefined) await chargeQuotas(tx, settings, fields.holderId, admission.charge);
      const { holderId: holder_id, subjectId: subject_id, operation, timestamp } = fields;
      const { weight } = admission;
      const { envelope, signature } = signed;
      const record = { position, receipt_id: receiptId, holder_id, subject_id, operation, timestamp };
      await insertRequest(tx, { ...record, envelope, signature, weight: weight ?? null });
      await insertPending(tx, { position, receipt_id: receiptId });
      return { weight, repeat: false };
    });
  } catch (error) {
    // The same request may have come twice at once, and the other copy has won.
    const earlier = await acceptedBefore(db.read, receiptId).catch(() => undefined);
    if (!earlier) throw error;
    if (earlier.undone && fields.operation === "REMEMBER")
      await db.write((tx) => deleteAgain(tx, fields.subjectId as CellId));
    return earlier;
  }
}

export async function acceptedBefore(tx: Tx, receiptId: ReceiptId): Promise<Accepted | undefined> {
  const [row] = (await requestById(tx, { receiptId })).rows;
  if (!row) return undefined;
  const subject =
    row.operation === "SHARE"
      ? tx
          .selectFrom("shares")
          .select("state")
          .where("contract_id", "=", row.subject_id as ContractId)
      : row.operation === "REMEMBER" &&
        tx
          .selectFrom("cells")
          .select("state")
          .where("cell_id", "=", row.subject_id as CellId);
  const state = subject ? (await subject.executeTakeFirst())?.state : undefined;
  const undone = state === "erased" || state === "revoked" || state === "ended";
  return { weight: row.weight ?? undefined, repeat: true, undone: undone || undefined };
}

/** A slow copy of a REMEMBER may have put the bytes back after a forget deleted them. */
async function deleteAgain(tx: Tx, cellId: CellId): Promise<void> {
  await queueDeletion(
    tx,
    await tx.selectFrom("cells").selectAll().where("cell_id", "=", cellId).executeTakeFirstOrThrow(),
  );
}
