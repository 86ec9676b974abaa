import { decodeCbor } from "../../protocol/cbor.ts";
import { decodeText, readUserFile } from "../../system/user-files.ts";
import { EvidenceError } from "../errors.ts";
import { es256Key, fromCoseKey, type PublicKey, parsePem } from "../format/keys.ts";

/** Reads a COSE Key Set, or a single COSE key. */
export function parseKeySet(bytes: Uint8Array): PublicKey[] {
  return [decodeCbor(bytes)].flat().map(fromCoseKey);
}

/** Reads public keys from a file: PEM keys or certificates, or the COSE keys that a custodian publishes. */
export function readPublicKeys(path: string): PublicKey[] {
  const bytes = readUserFile(path);
  const blocks = decodeText(bytes)?.match(/-----BEGIN [^-]+-----[^-]*-----END [^-]+-----/g);
  if (blocks) return blocks.map((block) => es256Key(parsePem(block, path)));
  try {
    return parseKeySet(bytes);
  } catch (cause) {
    throw new EvidenceError("malformed", `${path} holds neither a PEM public key nor COSE keys`, { cause });
  }
}
