import { randomBytes } from "node:crypto";
import { concat, equalBytes, fromUtf8, utf8 } from "../bytes.ts";
import { type Cell, cellIdOf, cellNonceLength, cellSigningInput } from "../cell.ts";
import { messageOf, SaihmError } from "../errors.ts";
import { limits } from "../limits.ts";
import { type Custody, custodies, type Plaintext } from "../memory.ts";
import { format, list, struct, text, uint } from "../schema.ts";
import type { Identity } from "./identity.ts";
import { decrypt, encrypt, ivLength, keyLength, seal, unseal } from "./symmetric.ts";

// The draft's DEK follows from the seed and a public nonce, so nobody can destroy it. Inside the draft's plaintext we
// put a second layer under a random erasure key, which can be destroyed:
//
//   ff 53 4d │ version │ custody │ IV │ AES-256-GCM(erasure key, CBOR plaintext), with the 5 header bytes as AAD
//
// No UTF-8 text has the byte ff, so a plain cell of another implementation is never mistaken for one of these.
const magic = Uint8Array.of(0xff, 0x53, 0x4d);
const layerVersion = 1;
const headerLength = magic.length + 2;

const plaintextFormat = format(
  "memory",
  struct<Plaintext>({
    content: [1, text(limits.contentBytes)],
    tags: [2, list(text(limits.tagBytes), limits.tags)],
    writtenAt: [3, uint()],
  }),
);

/** What opens one cell, and no other. A `derived` cell has no erasure key. */
export interface CellKeys {
  dek: Uint8Array;
  erasureKey?: Uint8Array | undefined;
}

export interface CellOptions {
  custody: Custody;
  kekVersion: number;
  tier: string;
  timestamp: number;
  /** Only for reproducing a vector. A nonce used twice gives away both plaintexts. */
  cellNonce?: Uint8Array;
}

export interface OpenedCell extends Plaintext {
  custody: Custody;
}

/** Encrypts and signs a memory. */
export function sealCell(
  identity: Identity,
  plaintext: Plaintext,
  options: CellOptions,
): { cell: Cell; keys: CellKeys } {
  const { custody, kekVersion, tier, cellNonce = randomBytes(cellNonceLength) } = options;
  if (custody === "derived" && plaintext.tags.length > 0) {
    throw new SaihmError("invalid_argument", "a `derived` cell is the draft's bare text, and has no room for tags");
  }
  const erasureKey = custody === "derived" ? undefined : randomBytes(keyLength);
  const header = concat(magic, Uint8Array.of(layerVersion, custodies.indexOf(custody)));
  const inner = erasureKey
    ? concat(header, seal(erasureKey, plaintextFormat.encode(plaintext), header))
    : utf8(plaintext.content);

  const dek = identity.dek(kekVersion, cellNonce);
  const ciphertext = encrypt(dek, cellNonce.subarray(0, ivLength), inner);
  const cellId = cellIdOf({ kekVersion, cellNonce, ciphertext });
  const signed = { cellId, holderId: identity.holderId, kekVersion, timestamp: BigInt(options.timestamp) };
  const signature = identity.sign("cell", cellSigningInput(signed));
  return { cell: { ...signed, tier, cellNonce, ciphertext, signature }, keys: { dek, erasureKey } };
}

/**
 * Decrypts a cell that `verifyCell` has accepted. Without its erasure key, a `device` cell throws `key_elsewhere`.
 * Every other failure throws `cell_damaged`, or `unsupported_version` for a layer newer than this code.
 */
export function openCell(cell: Pick<Cell, "cellNonce" | "ciphertext" | "timestamp">, keys: CellKeys): OpenedCell {
  const inner =
    decrypt(keys.dek, cell.cellNonce.subarray(0, ivLength), cell.ciphertext) ?? damaged("its key does not open it");
  if (!equalBytes(inner.subarray(0, magic.length), magic)) {
    const content = fromUtf8(inner) ?? damaged("its content is not UTF-8");
    const writtenAt = Math.min(Number(cell.timestamp) * 1e6, Number.MAX_SAFE_INTEGER);
    return { content, tags: [], writtenAt, custody: "derived" };
  }

  const header = inner.subarray(0, headerLength);
  const [version, custodyIndex = -1] = header.subarray(magic.length);
  const custody = custodies[custodyIndex];
  if (version !== layerVersion || custody === undefined) {
    throw new SaihmError("unsupported_version", "the cell was written by a newer release; upgrade saihm");
  }
  if (!keys.erasureKey && custody === "device") {
    throw new SaihmError(
      "key_elsewhere",
      "the cell's key is on the device that wrote it; export there and import here",
    );
  }
  const erasureKey = keys.erasureKey ?? damaged("its erasure key is missing");
  const encoded =
    unseal(erasureKey, inner.subarray(headerLength), header) ?? damaged("its erasure key does not open it");
  try {
    return { ...plaintextFormat.decode(encoded), custody };
  } catch (error) {
    return damaged(messageOf(error));
  }
}

function damaged(reason: string): never {
  throw new SaihmError("cell_damaged", `the cell cannot be read: ${reason}`);
}
