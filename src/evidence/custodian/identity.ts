// Identity levels 2 and 3 (draft, 5.4). Both are judged at the time of the action, which a record may reach us after.
import { createPublicKey } from "node:crypto";
import { type JWTPayload, jwtVerify } from "jose";
import { Rejection, refusalWords } from "../errors.ts";
import type { NoticeOf } from "../format/notice.ts";
import { type AgentInteractionRecord, keyRotation } from "../format/record.ts";

type Policy = NoticeOf<"policy">;

/** RFC 6749, section 3.3. */
const scopeToken = /^[\x21\x23-\x5b\x5d-\x7e]+$/;
const compactJwt = /^(?:data:application\/(?:vc\+)?jwt,)?([\w-]+\.[\w-]+\.[\w-]+)$/;
/** Each one costs a signature check, while every other submission waits. */
const maxCredentials = 8;

export async function checkIdentityLevel(record: AgentInteractionRecord, policy: Policy): Promise<void> {
  // A rotation is the operator's own act, which no principal authorises.
  const usual = { identityLevel: record.action_type === keyRotation ? 1 : policy.identityLevel, scopes: [] };
  const { identityLevel, scopes } = policy.actions[record.action_type] ?? usual;
  let lacking = identityLevel >= 2 ? lackingAuthorisation(record, scopes) : undefined;
  if (!lacking && identityLevel === 3 && !(await hasCredential(record, policy))) {
    lacking =
      "a JWT credential in delegation_chain, about this agent, in date, and from an issuer that is trusted here";
  }
  if (!lacking) return;
  throw new Rejection("6.2", `${record.action_type} ${refusalWords.identityLevel} ${identityLevel}: ${lacking}`);
}

function lackingAuthorisation(record: AgentInteractionRecord, required: string[]): string | undefined {
  const context = record.auth_context;
  if (!context) return "an auth_context";
  if (context.scopes.length === 0 || !context.scopes.every((scope) => scopeToken.test(scope))) return "valid scopes";
  const missing = required.find((scope) => !context.scopes.includes(scope));
  if (missing) return `the scope ${missing}`;
  const expired = context.expires_at_ms !== null && context.expires_at_ms <= record.action_timestamp_ms;
  return expired ? "a token that has not expired" : undefined;
}

/** A credential has to be in the record. A custodian that fetched references would go wherever an issuer sent it. */
async function hasCredential(record: AgentInteractionRecord, policy: Policy): Promise<boolean> {
  const tokens = (record.delegation_chain ?? []).flatMap((entry) => compactJwt.exec(entry)?.[1] ?? []);
  const currentDate = new Date(record.action_timestamp_ms);
  for (const token of tokens.slice(-maxCredentials)) {
    for (const { issuer, key } of policy.credentialIssuers) {
      const verified = await jwtVerify(token, createPublicKey(key), { issuer, currentDate }).catch(() => undefined);
      if (verified && isCredentialFor(verified.payload, record)) return true;
    }
  }
  return false;
}

/** Version 1.1 of the data model puts the credential under `vc`; version 2.0 makes it the claims themselves. */
function isCredentialFor(claims: JWTPayload, record: AgentInteractionRecord): boolean {
  type Credential = { type?: unknown; credentialSubject?: { id?: unknown }; validFrom?: string; validUntil?: string };
  const credential = (claims.vc ?? claims) as Credential;
  const subject = claims.sub ?? credential.credentialSubject?.id;
  const at = record.action_timestamp_ms;
  return (
    [credential.type].flat().includes("VerifiableCredential") &&
    typeof subject === "string" &&
    [record.agent_id, record.agent_did].includes(subject) &&
    (credential.validFrom === undefined || Date.parse(credential.validFrom) <= at) &&
    (credential.validUntil === undefined || Date.parse(credential.validUntil) > at)
  );
}
