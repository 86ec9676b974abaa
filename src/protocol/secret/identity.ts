import { ml_kem768_x25519 as xWing } from "@noble/post-quantum/hybrid.js";
import { ml_dsa65 } from "@noble/post-quantum/ml-dsa.js";
import { be32, concat, utf8 } from "../bytes.ts";
import { SaihmError } from "../errors.ts";
import { type HolderId, holderIdOf } from "../ids.ts";
import { type KeyRecord, keyRecordVersion } from "../key-record.ts";
import { contexts, type Purpose } from "../signature.ts";
import { hkdf } from "./symmetric.ts";

/** The draft asks for 256 bits. */
export const minSeedLength = 32;

/** Our own keys hang off identityKey under these HKDF labels, beside the draft's DEKs. */
type Label = "SAIHM-KEM-v1" | "SAIHM-KEY-WRAP-v1" | "SAIHM-LOCAL-SEAL-v1" | "SAIHM-LOCAL-INDEX-v1";

/** Draft, section 2.2. */
export function deriveIdentityKey(walletSeed: Uint8Array): Uint8Array {
  if (walletSeed.length < minSeedLength) {
    throw new SaihmError(
      "no_wallet_seed",
      `a wallet seed has at least ${minSeedLength} bytes, not ${walletSeed.length}`,
    );
  }
  return hkdf(utf8("MPS-PQC-KEY-GEN-v1"), walletSeed, utf8("MPS-AGENT-IDENTITY-v1"), 64);
}

/** Every key of one holder. The secrets are private fields, so logging or serialising an identity shows none. */
export class Identity {
  readonly holderId: HolderId;
  readonly publicKey: Uint8Array;
  readonly #identityKey: Uint8Array;
  readonly #signingKey: Uint8Array;
  readonly #derived = new Map<Label, Uint8Array>();

  constructor(walletSeed: Uint8Array) {
    this.#identityKey = deriveIdentityKey(walletSeed);
    // FIPS 204 takes a seed of 32 bytes, and the draft's vector comes out with the first 32 of the 64.
    const { publicKey, secretKey } = ml_dsa65.keygen(this.#identityKey.slice(0, 32));
    this.publicKey = publicKey;
    this.#signingKey = secretKey;
    this.holderId = holderIdOf(publicKey);
  }

  sign(purpose: Purpose, message: Uint8Array): Uint8Array {
    return ml_dsa65.sign(message, this.#signingKey, { context: contexts[purpose] });
  }

  /** A cell's DEK (draft, section 2.3). */
  dek(kekVersion: number, cellNonce: Uint8Array): Uint8Array {
    return hkdf(be32(kekVersion), this.#identityKey, concat(cellNonce, utf8("MPS-CELL-DEK-v1")));
  }

  key(label: Label): Uint8Array {
    const key = this.#derived.get(label) ?? hkdf(utf8("SAIHM-HOLDER-v1"), this.#identityKey, utf8(label));
    this.#derived.set(label, key);
    return key;
  }

  keyRecord(): KeyRecord {
    const kemPublicKey = xWing.keygen(this.key("SAIHM-KEM-v1")).publicKey;
    const signature = this.sign("keyRecord", kemPublicKey);
    return { version: keyRecordVersion, publicKey: this.publicKey, kemPublicKey, signature };
  }
}
