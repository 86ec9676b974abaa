import { randomBytes, scryptSync } from "node:crypto";
import { asBuffer, utf8 } from "../bytes.ts";
import { SaihmError } from "../errors.ts";
import { keyLength, seal, unseal } from "./symmetric.ts";

/** Bytes under a passphrase, in a form that fits JSON. `salt` and `sealed` are base64. */
export interface Locked {
  kdf: "scrypt";
  logN: number;
  salt: string;
  sealed: string;
}

/** N = 2^17 with r = 8 takes 128 MiB. A file may ask for up to 1 GiB, and no more. */
const defaultLogN = 17;
const maxLogN = 20;

/** Encrypts under a passphrase. `purpose` must be given again to open it. */
export function lock(plaintext: Uint8Array, passphrase: string, purpose: string): Locked {
  if (passphrase === "") throw new SaihmError("invalid_argument", "the passphrase is empty");
  const salt = randomBytes(16);
  const sealed = asBuffer(seal(stretch(passphrase, salt, defaultLogN), plaintext, utf8(purpose)));
  return { kdf: "scrypt", logN: defaultLogN, salt: salt.toString("base64"), sealed: sealed.toString("base64") };
}

export function unlock(locked: Locked, passphrase: string, purpose: string): Uint8Array {
  const key = stretch(passphrase, Buffer.from(locked.salt, "base64"), locked.logN);
  const plaintext = unseal(key, Buffer.from(locked.sealed, "base64"), utf8(purpose));
  if (!plaintext) throw new SaihmError("wrong_passphrase", "the passphrase is wrong, or the file was changed");
  return plaintext;
}

export function isLocked(value: unknown): value is Locked {
  const { kdf, logN = 0, salt, sealed } = (value ?? {}) as Partial<Locked>;
  const cost = Number.isInteger(logN) && logN >= 1 && logN <= maxLogN;
  return kdf === "scrypt" && cost && typeof salt === "string" && typeof sealed === "string";
}

function stretch(passphrase: string, salt: Uint8Array, logN: number): Uint8Array {
  // Keyboards differ in how they compose accents.
  return scryptSync(passphrase.normalize("NFKC"), salt, keyLength, {
    N: 2 ** logN,
    r: 8,
    p: 1,
    maxmem: 2 ** (maxLogN + 11),
  });
}
