import { cellFormat, verifyCell } from "../protocol/cell.ts";
import { type DeploymentId, verifyEnvelope } from "../protocol/envelope.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { CellId, ContractId } from "../protocol/ids.ts";
import type { Entry, Page, ServedShare } from "../protocol/messages.ts";
import { openCell } from "../protocol/secret/cell-cipher.ts";
import type { Identity } from "../protocol/secret/identity.ts";
import { unwrapAsGrantee, unwrapAsHolder } from "../protocol/secret/key-wrap.ts";
import { isExpired, type ShareTerms } from "../protocol/sharing.ts";
import { latestTime } from "../protocol/time.ts";
import { type CellState, problemWith } from "./store/cache.ts";

/** What it takes to judge the operator's entries. */
export interface Reader extends Pick<Page, "now" | "kek"> {
  identity: Identity;
  deployment: DeploymentId;
}

export interface VerifiedShare extends ShareTerms {
  contractId: ContractId;
  wrappedKey?: Uint8Array | undefined;
}

/** Checks an entry without trusting the operator. Whatever is wrong with it becomes a problem of that cell alone. */
export function judgeEntry(entry: Entry, reader: Reader, deviceKey: Uint8Array | undefined): CellState {
  const { cellId, state } = entry;
  try {
    if (state === "kek_revoked") throw kekRevoked();
    if (state === "unavailable") {
      throw new SaihmError("operator_storage_unavailable", "the operator cannot fetch the cell from its storage tier");
    }
    if (state === "stored") return judgeCell(entry, reader, deviceKey);
    return { state: state === "erased" ? state : "withdrawn", cellId };
  } catch (error) {
    return problemWith(cellId, error);
  }
}

export function kekRevoked(): SaihmError {
  return new SaihmError("kek_revoked", "the cell's KEK version has been revoked");
}

/** The unexpired shares of a cell, longest-lived first, each checked against its holder's signature. */
export function verifyShares(
  served: ServedShare[],
  cellId: CellId,
  publicKey: Uint8Array,
  reader: Reader,
): VerifiedShare[] {
  const shares = served.map((share) => {
    const envelope = verifyEnvelope(share, publicKey, reader.deployment);
    if (envelope.operation !== "SHARE" || envelope.terms.cellId !== cellId) damaged("a share is for another cell");
    return { ...envelope.terms, contractId: envelope.subjectId as ContractId, wrappedKey: share.wrappedKey };
  });
  const end = ({ expiresAt }: VerifiedShare): number => expiresAt || latestTime + 1;
  return shares.filter((share) => !isExpired(share.expiresAt, reader.now)).sort((a, b) => end(b) - end(a));
}

function judgeCell(entry: Entry, reader: Reader, deviceKey: Uint8Array | undefined): CellState {
  const { identity } = reader;
  const { cellId, wrappedKey, publicKey = identity.publicKey } = entry;
  const cell = cellFormat.decode(entry.cell ?? damaged("the operator sent no cell"));
  if (cell.cellId !== cellId) damaged("the operator sent another cell in its place");
  verifyCell(cell, publicKey);
  if (cell.timestamp > latestTime) damaged("the cell's timestamp is past the year 9999");
  if (reader.kek.revoked.includes(cell.kekVersion)) throw kekRevoked();

  if (cell.holderId === identity.holderId) {
    const erasureKey = wrappedKey ? unwrapAsHolder(identity, cellId, wrappedKey) : deviceKey;
    const keys = { dek: identity.dek(cell.kekVersion, cell.cellNonce), erasureKey };
    openCell(cell, keys);
    return { state: "stored", cellId, cell, keys };
  }

  const [share] = verifyShares(entry.shares ?? [], cellId, publicKey, reader);
  if (!share?.granteeIds.includes(identity.holderId)) return { state: "withdrawn", cellId };
  const grant = { contractId: share.contractId, cellId, granteeId: identity.holderId };
  const keys = unwrapAsGrantee(identity, grant, share.wrappedKey ?? damaged("the operator sent no key for the share"));
  openCell(cell, keys);
  return { state: "stored", cellId, cell, keys, share };
}

function damaged(reason: string): never {
  throw new SaihmError("cell_damaged", reason);
}
