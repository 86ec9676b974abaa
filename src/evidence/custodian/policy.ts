import { dirname, resolve } from "node:path";
import { z } from "zod";
import { readUserText } from "../../system/user-files.ts";
import { conform } from "../errors.ts";
import { readSettings } from "../files.ts";
import { type PublicKey, parsePem } from "../format/keys.ts";
import { type NoticeOf, policyFields } from "../format/notice.ts";

const settingsSchema = z.strictObject({ version: z.literal(1), ...policyFields }).partial();

/** A custodian's choices. Each credential issuer's `key` is PEM text. */
export type PolicySettings = z.input<typeof settingsSchema>;

/** Reads a policy file, in which each credential issuer's `key` is the path of a PEM file. */
export function readRegistrationPolicy(path: string): PolicySettings {
  const settings = readSettings(path, settingsSchema);
  const credentialIssuers = settings.credentialIssuers?.map(({ issuer, key }) => ({
    issuer,
    key: readUserText(resolve(dirname(path), key)),
  }));
  return { ...settings, credentialIssuers };
}

/** The policy as it is logged, with the draft's minimum for whatever the settings leave out. */
export function policyNotice(given: PolicySettings, serviceId: string): NoticeOf<"policy"> {
  const settings = conform(settingsSchema, given, "the policy", "invalid_argument");
  return {
    version: 1,
    kind: "policy",
    profile: "draft-emirdag-scitt-ai-agent-execution-00, rules 6.1 to 6.5",
    serviceId: settings.serviceId ?? serviceId,
    identityLevel: settings.identityLevel ?? 1,
    actions: settings.actions ?? {},
    credentialIssuers: (settings.credentialIssuers ?? []).map(({ issuer, key }) => ({
      issuer,
      key: parsePem(key, `the key of ${issuer}`).export({ type: "spki", format: "pem" }).toString(),
    })),
  };
}

export function defaultServiceId(firstKey: PublicKey): string {
  return `urn:saihm:custodian:${firstKey.thumbprint}`;
}
