import { ml_kem768_x25519 as xWing } from "@noble/post-quantum/hybrid.js";
import { concat, utf8 } from "../bytes.ts";
import { SaihmError } from "../errors.ts";
import { type CellId, type ContractId, type HolderId, idBytes } from "../ids.ts";
import type { CellKeys } from "./cell-cipher.ts";
import type { Identity } from "./identity.ts";
import { hkdf, keyLength, seal, unseal } from "./symmetric.ts";

/** Leads every wrapping, and is authenticated with it. */
const version = Uint8Array.of(1);
const kemCiphertextLength = 1120;

/** The one place where a grantee's wrapping opens. */
export interface Grant {
  contractId: ContractId;
  cellId: CellId;
  granteeId: HolderId;
}

/** Wraps an erasure key for the holder itself. */
export function wrapForHolder(identity: Identity, cellId: CellId, erasureKey: Uint8Array): Uint8Array {
  return concat(version, seal(identity.key("SAIHM-KEY-WRAP-v1"), erasureKey, concat(version, idBytes(cellId))));
}

export function unwrapAsHolder(identity: Identity, cellId: CellId, wrapped: Uint8Array): Uint8Array {
  const context = concat(wrapped.subarray(0, 1), idBytes(cellId));
  return unseal(identity.key("SAIHM-KEY-WRAP-v1"), wrapped.subarray(1), context) ?? refuse();
}

/** Wraps a cell's keys for one grantee. They open that cell alone, and say nothing of the holder's other keys. */
export function wrapForGrantee(kemPublicKey: Uint8Array, grant: Grant, keys: CellKeys): Uint8Array {
  const { cipherText, sharedSecret } = encapsulate(kemPublicKey, grant.granteeId);
  return concat(version, cipherText, seal(grantKey(sharedSecret), packKeys(keys), grantContext(version, grant)));
}

export function unwrapAsGrantee(identity: Identity, grant: Grant, wrapped: Uint8Array): CellKeys {
  const sealedAt = 1 + kemCiphertextLength;
  let sharedSecret: Uint8Array;
  try {
    sharedSecret = xWing.decapsulate(wrapped.subarray(1, sealedAt), identity.key("SAIHM-KEM-v1"));
  } catch {
    return refuse();
  }
  const context = grantContext(wrapped.subarray(0, 1), grant);
  return unpackKeys(unseal(grantKey(sharedSecret), wrapped.subarray(sealedAt), context) ?? refuse());
}

/** The DEK, then the erasure key if there is one. */
export function packKeys({ dek, erasureKey }: CellKeys): Uint8Array {
  return erasureKey ? concat(dek, erasureKey) : dek;
}

export function unpackKeys(packed: Uint8Array): CellKeys {
  const erasureKey = packed.length > keyLength ? packed.subarray(keyLength) : undefined;
  return { dek: packed.subarray(0, keyLength), erasureKey };
}

/** A key record's signature shows who published a key, and not that it is a usable one. */
function encapsulate(kemPublicKey: Uint8Array, granteeId: HolderId): ReturnType<typeof xWing.encapsulate> {
  try {
    return xWing.encapsulate(kemPublicKey);
  } catch (cause) {
    throw new SaihmError("malformed", `grantee ${granteeId} published an encryption key that is not valid`, { cause });
  }
}

function grantKey(sharedSecret: Uint8Array): Uint8Array {
  const key = hkdf(new Uint8Array(), sharedSecret, utf8("SAIHM-GRANT-v1"));
  sharedSecret.fill(0);
  return key;
}

function grantContext(versionByte: Uint8Array, { contractId, cellId, granteeId }: Grant): Uint8Array {
  return concat(versionByte, idBytes(contractId), idBytes(cellId), idBytes(granteeId));
}

function refuse(): never {
  throw new SaihmError("cell_damaged", "the cell cannot be read: its wrapped key does not open");
}
