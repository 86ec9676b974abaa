// Notices are the custodian's own Signed Statements. They share the log with the records (draft, section 6).
import { z } from "zod";
import { utf8 } from "../../protocol/bytes.ts";
import type { Cbor } from "../../protocol/cbor.ts";
import { claimKeys, decodeSign1, encodeSign1, labels, signSign1, verifySign1 } from "./cose.ts";
import { canonicalJson, parseCanonicalJson } from "./json.ts";
import type { PublicKey, Signer } from "./keys.ts";
import { actionTypeField, digestField, nameField } from "./record.ts";

const version = z.literal(1);
const level = z.literal([1, 2, 3]);

/** What a custodian asks beyond the draft's minimum. */
export const policyFields = {
  serviceId: nameField,
  /** The identity level (draft, 5.4) of every action type that `actions` does not list. */
  identityLevel: level,
  actions: z.record(actionTypeField, z.strictObject({ identityLevel: level, scopes: z.array(z.string()).default([]) })),
  /** Whose credentials count for level 3. */
  credentialIssuers: z.array(z.strictObject({ issuer: z.string().min(1), key: z.string() })),
};

const noticeSchema = z.discriminatedUnion("kind", [
  z.strictObject({ version, kind: z.literal("service_key"), key: z.string() }),
  z.strictObject({ version, kind: z.literal("policy"), profile: z.string(), ...policyFields }),
  z.strictObject({
    version,
    kind: z.literal("enrolment"),
    operator: nameField,
    kid: nameField,
    key: z.string(),
    createdAtMs: z.int().min(0),
  }),
  z.strictObject({ version, kind: z.literal("revocation"), operator: nameField, kid: nameField }),
  z.strictObject({
    version,
    kind: z.literal("witness"),
    chainId: z.int(),
    contract: z.string(),
    logId: z.hex().length(64),
  }),
  z.strictObject({ version, kind: z.literal("checkpoint"), root: digestField }),
]);

export type Notice = z.infer<typeof noticeSchema>;
export type NoticeOf<Kind extends Notice["kind"]> = Extract<Notice, { kind: Kind }>;

export function signNotice(signer: Signer, serviceId: string, notice: Notice): Uint8Array {
  const claims = new Map([
    [claimKeys.issuer, serviceId],
    [claimKeys.subject, notice.kind],
  ]);
  const header = new Map<Cbor, Cbor>([
    [labels.contentType, "application/json"],
    [labels.kid, utf8(signer.publicKey.thumbprint)],
    [labels.claims, claims],
  ]);
  return encodeSign1(signSign1(signer, header, canonicalJson(notice)));
}

/** Reads a notice whose origin is already established. */
export function readNotice(statement: Uint8Array): Notice {
  return parseCanonicalJson(decodeSign1(statement).payload ?? new Uint8Array(), noticeSchema, "the notice");
}

/** Reads a notice if one of `keys` signed it. */
export function verifyNotice(statement: Uint8Array, keys: readonly PublicKey[]): Notice | undefined {
  const message = decodeSign1(statement);
  return keys.some((key) => verifySign1(message, key)) ? readNotice(statement) : undefined;
}
