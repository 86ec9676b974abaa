import { SaihmError } from "../../protocol/errors.ts";
import type { ContractId, HolderId } from "../../protocol/ids.ts";
import { limits } from "../../protocol/limits.ts";
import { shareBodyFormat } from "../../protocol/messages.ts";
import { checkShareTerms, isExpired } from "../../protocol/sharing.ts";
import { insertShare } from "../store/batches.ts";
import { endShare } from "../store/erasure.ts";
import type { Tx } from "../store/tables.ts";
import { type Admit, checkOwnCell } from "./write.ts";

export const share: Admit<"SHARE"> = async ({ view }, { fields, body, receiptId }) => {
  const { terms, holderId } = fields;
  const contractId = fields.subjectId as ContractId;
  checkShareTerms(terms, holderId, fields.timestamp);
  if (isExpired(terms.expiresAt, view.now()))
    throw new SaihmError("invalid_expiry", `expiresAt has passed; it is now ${view.now()}`);
  const wrappedKeys = shareBodyFormat.decode(body);
  if (wrappedKeys.length !== terms.granteeIds.length)
    throw new SaihmError("malformed", "a share needs one wrapped key for each grantee");

  return {
    // SQLite zeroes wrapped keys where they lie, so these bytes are never given back.
    charge: body.length,
    extraPositions: wrappedKeys.length,
    async apply(tx, position): Promise<void> {
      await checkOwnCell(tx, terms.cellId, holderId);
      await checkGrantees(tx, terms.granteeIds);
      const others = await tx
        .selectFrom("shares")
        .select(["contract_id", "state"])
        .where("cell_id", "=", terms.cellId)
        .execute();
      if (others.some(({ contract_id }) => contract_id === contractId))
        throw new SaihmError("already_stored", `contract ${contractId} exists`);
      if (others.filter(({ state }) => state === "active").length >= limits.sharesPerCell) {
        throw new SaihmError(
          "limit_exceeded",
          `a cell has at most ${limits.sharesPerCell} active shares; revoke one, or use SYNDICATE`,
        );
      }

      await insertShare(tx, { ...fields, receiptId }, terms, position);
      const keys = wrappedKeys.map((wrapped, index) => ({
        position: position + index + 1,
        cell_id: terms.cellId,
        reader_id: terms.granteeIds[index] as HolderId,
        contract_id: contractId,
        wrapped,
        live: 1,
      }));
      await tx.insertInto("wrapped_keys").values(keys).execute();
    },
  };
};

/** Like a forget, it takes effect when it is accepted, which is sooner than the draft asks. */
export const revokeShare: Admit<"REVOKE_SHARE"> = async (_context, { fields }) => ({
  charge: undefined,
  async apply(tx): Promise<void> {
    const contractId = fields.subjectId as ContractId;
    const found = await tx
      .selectFrom("shares")
      .select(["holder_id", "state"])
      .where("contract_id", "=", contractId)
      .executeTakeFirst();
    if (!found) throw new SaihmError("contract_not_found", `there is no sharing contract ${contractId}`);
    if (found.holder_id !== fields.holderId)
      throw new SaihmError("not_holder", `contract ${contractId} is another holder's`);
    if (found.state === "revoked") throw new SaihmError("already_revoked", `contract ${contractId} has been revoked`);
    await endShare(tx, contractId, "revoked");
  },
});

async function checkGrantees(tx: Tx, granteeIds: HolderId[]): Promise<void> {
  const known = await tx.selectFrom("holders").select("holder_id").where("holder_id", "in", granteeIds).execute();
  const stranger = granteeIds.find((id) => !known.some(({ holder_id }) => holder_id === id));
  if (stranger) throw unknownGrantee(stranger);
}

export function unknownGrantee(holderId: HolderId): SaihmError {
  return new SaihmError(
    "unknown_grantee",
    `holder ${holderId} is not in this operator's directory; it enters with its first call, such as saihm_status`,
  );
}
