import { type Cell, cellFormat } from "../../protocol/cell.ts";
import type { Envelope } from "../../protocol/envelope.ts";
import { messageOf, SaihmError } from "../../protocol/errors.ts";
import type { CellId } from "../../protocol/ids.ts";
import { limits } from "../../protocol/limits.ts";
import { rememberBodyFormat } from "../../protocol/messages.ts";
import { prepared } from "../../sql/prepared.ts";
import type { Context } from "../context.ts";
import type { Request } from "../directory.ts";
import { checkQuotas } from "../quotas.ts";
import { insertCell } from "../store/batches.ts";
import { eraseCell } from "../store/erasure.ts";
import { announce } from "../store/positions.ts";
import type { Tables, Tx } from "../store/tables.ts";
import { type Admit, checkOwnCell } from "./write.ts";

const stateOfCell = prepared((tx: Tx, { cellId }: { cellId: CellId }) =>
  tx.selectFrom("cells").select("state").where("cell_id", "=", cellId),
);
const insertKey = prepared((tx: Tx, row: Tables["wrapped_keys"]) => tx.insertInto("wrapped_keys").values(row));

export const remember: Admit<"REMEMBER"> = async (context, request) => {
  const { db, tiers, settings } = context;
  const { cell: encoded, wrappedKey } = rememberBodyFormat.decode(request.body);
  const cell = cellFormat.decode(encoded);
  await checkCell(context, cell, request);
  await context.convoy.join();
  await checkKek(context, cell.kekVersion);
  if (!tiers.offered.includes(cell.tier)) {
    throw new SaihmError("unknown_tier", `this operator's storage tiers are ${tiers.offered.join(", ")}`);
  }

  // The bytes are durable before the row that promises them. Checking first keeps a refused cell out of the tier.
  const place = { cell_id: cell.cellId, holder_id: cell.holderId, tier: cell.tier };
  await checkUnused(db.read, cell.cellId);
  await checkQuotas(db.read, settings, cell.holderId, encoded.length);
  await tiers.put(place, encoded);

  return {
    charge: encoded.length,
    async apply(tx, position): Promise<void> {
      const row = { ...place, receipt_id: request.receiptId, kek_version: cell.kekVersion, size: encoded.length };
      // Another request for this cell may have come in between.
      if (!(await insertCell(tx, { ...row, state: "stored" })).numAffectedRows) await checkUnused(tx, cell.cellId);
      const key = { position, cell_id: cell.cellId, reader_id: cell.holderId, contract_id: null, live: 1 };
      if (wrappedKey) await insertKey(tx, { ...key, wrapped: wrappedKey });
      await announce(tx, cell.cellId, [cell.holderId], position);
    },
  };
};

/** The keys go when the request is accepted. Neither the chain nor a storage tier can hold that up. */
export const forget: Admit<"FORGET"> = async (_context, { fields }) => ({
  charge: undefined,
  async apply(tx): Promise<void> {
    await checkOwnCell(tx, fields.subjectId as CellId, fields.holderId);
    await eraseCell(tx, fields.subjectId as CellId);
  },
});

async function checkCell(
  { verifier }: Context,
  cell: Cell,
  { fields, publicKey }: Request<Envelope<"REMEMBER">>,
): Promise<void> {
  if (cell.holderId !== fields.holderId) throw new SaihmError("not_holder", "the cell names another holder");
  if (cell.cellId !== fields.subjectId || cell.kekVersion !== fields.kekVersion) {
    throw new SaihmError("malformed", "the cell's id or kekVersion is not the request's");
  }
  if (cell.timestamp > fields.timestamp + limits.clockSkew)
    throw new SaihmError("malformed", "the cell is dated in the future");
  try {
    await verifier.run("verifyCell", cell, publicKey);
  } catch (cause) {
    throw new SaihmError("envelope_signature_invalid", messageOf(cause), { cause });
  }
}

async function checkKek({ view, settings }: Context, version: number): Promise<void> {
  let { kek } = await view.recent(settings.chainAgeMs);
  if (version > kek.current) ({ kek } = await view.recent(0));
  if (version !== kek.current)
    throw new SaihmError("kek_outdated", `new cells use KEK version ${kek.current}, not ${version}`);
}

async function checkUnused(tx: Tx, cellId: CellId): Promise<void> {
  const [known] = (await stateOfCell(tx, { cellId })).rows;
  if (known?.state === "erased")
    throw new SaihmError("already_erased", `cell ${cellId} has been erased, and cannot come back`);
  if (known) throw new SaihmError("already_stored", `cell ${cellId} is stored already`);
}
