import { be32, be64, concat } from "./bytes.ts";
import { SaihmError } from "./errors.ts";
import { type CellId, type HolderId, hashId, holderIdOf, idBytes } from "./ids.ts";
import { limits, maxKekVersion } from "./limits.ts";
import { bytes, bytesUpTo, type Format, format, id, struct, text, uint, uint64 } from "./schema.ts";
import { signatureLength, verifySignature } from "./signature.ts";

/** One memory, as the operator stores it (draft, section 2.1). */
export interface Cell {
  cellId: CellId;
  holderId: HolderId;
  kekVersion: number;
  tier: string;
  cellNonce: Uint8Array;
  ciphertext: Uint8Array;
  signature: Uint8Array;
  timestamp: bigint;
}

export const cellNonceLength = 16;

/** The largest content with the most tags, and room for both layers of encryption. */
const maxCiphertextBytes = limits.contentBytes + limits.tags * (limits.tagBytes + 3) + 1024;
export const maxCellBytes = maxCiphertextBytes + 4096;

/** The draft's CBOR for a cell (section 4). */
export const cellFormat: Format<Cell> = format(
  "cell",
  struct<Cell>({
    cellId: [1, id()],
    holderId: [2, id()],
    kekVersion: [3, uint(maxKekVersion)],
    tier: [4, text(32)],
    cellNonce: [5, bytes(cellNonceLength)],
    ciphertext: [6, bytesUpTo(maxCiphertextBytes)],
    signature: [7, bytes(signatureLength)],
    timestamp: [8, uint64],
  }),
);

export function cellIdOf(cell: Pick<Cell, "kekVersion" | "cellNonce" | "ciphertext">): CellId {
  return hashId(be32(cell.kekVersion), cell.cellNonce, cell.ciphertext);
}

/** What a cell's signature covers. The tier is not part of it, so a cell can move between tiers. */
export function cellSigningInput(cell: Pick<Cell, "cellId" | "holderId" | "kekVersion" | "timestamp">): Uint8Array {
  return concat(idBytes(cell.cellId), idBytes(cell.holderId), be32(cell.kekVersion), be64(cell.timestamp));
}

/** Throws `cell_damaged` unless the id fits the ciphertext and the holder with this public key signed the cell. */
export function verifyCell(cell: Cell, publicKey: Uint8Array): void {
  if (cellIdOf(cell) !== cell.cellId) throw new SaihmError("cell_damaged", "the cell's id does not match its bytes");
  const signed = verifySignature(publicKey, "cell", cellSigningInput(cell), cell.signature);
  if (!signed || holderIdOf(publicKey) !== cell.holderId) {
    throw new SaihmError("cell_damaged", "the cell's signature is not its holder's");
  }
}
