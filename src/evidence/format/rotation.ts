import { sha256, toHex } from "../../protocol/bytes.ts";
import { canonicalJson, fromBase64url, toBase64url } from "./json.ts";
import { isEs256, type PublicKey, packKey, unpackKey } from "./keys.ts";
import { type AgentInteractionRecord, keyRotation } from "./record.ts";

const refTypes = { thumbprint: "next_key_thumbprint", key: "next_key" } as const;

/** What our rotation records say of the next key. They carry all of it, so a verifier needs only a chain's first. */
export function rotationRefs(next: PublicKey): { type: string; value: string }[] {
  return [
    { type: refTypes.thumbprint, value: `urn:ietf:params:oauth:ckt:sha-256:${next.thumbprint}` },
    { type: refTypes.key, value: packKey(next) },
  ];
}

/**
 * The key that a rotation record hands its chain to, among `known` and the one it carries. The draft has no field
 * for it, so a COSE (RFC 9679) or JWK (RFC 7638) thumbprint anywhere in the record counts, in base64url or hex.
 */
export function successorOf(
  record: AgentInteractionRecord,
  signer: PublicKey,
  known: readonly PublicKey[],
): PublicKey | undefined {
  if (record.action_type !== keyRotation) return undefined;
  // A key's id may well be its thumbprint, and that names the signer.
  const text = JSON.stringify({ ...record, operator_pubkey_id: null });
  return [...carriedKeys(record), ...known].find(
    (key) => key.thumbprint !== signer.thumbprint && spellings(key).some((spelling) => text.includes(spelling)),
  );
}

function carriedKeys(record: AgentInteractionRecord): PublicKey[] {
  const carried = record.external_refs.find((ref) => ref.ref_type === refTypes.key);
  try {
    return carried ? [unpackKey(carried.ref_value)] : [];
  } catch {
    // Another issuer may mean something else by this type of reference.
    return [];
  }
}

function spellings(key: PublicKey): string[] {
  const digests = [fromBase64url(key.thumbprint)];
  if (isEs256(key)) digests.push(sha256(canonicalJson(key.object.export({ format: "jwk" }))));
  return digests.flatMap((digest) => [toBase64url(digest), toHex(digest)]);
}
