import { createPrivateKey, X509Certificate } from "node:crypto";
import { z } from "zod";
import { userPath } from "../../system/files.ts";
import { firstIssue, SassError } from "../errors.ts";
import { readSettings } from "../setup/settings.ts";

function pem(what: string, check: (text: string) => unknown): z.ZodString {
  const passes = (text: string): unknown => {
    try {
      return check(text);
    } catch {
      return false;
    }
  };
  return z.string().refine(passes, `must be ${what} in PEM`);
}

const certificate = pem("a certificate", (text) => new X509Certificate(text));

const profileSchema = z.object({
  version: z.literal(1, "must be the number 1, the only version that this release reads"),
  address: z.string().regex(/^(\[[\da-f:.]+\]|[\w.-]+):\d{1,5}$/i, "must be host:port"),
  agent: z.string().min(1),
  /** The 32 bytes of the Ed25519 key in Base64, for clients that cannot derive them. */
  publicKey: z.base64(),
  privateKey: pem("an Ed25519 key", (text) => createPrivateKey(text).asymmetricKeyType === "ed25519"),
  caCertificate: certificate,
  /** These two are sent only if the daemon asks for mutual TLS. */
  clientCertificate: certificate.optional(),
  clientKey: pem("a private key", createPrivateKey).optional(),
});

/** All that an agent needs to reach its daemon. It holds private keys. */
export type Profile = z.output<typeof profileSchema>;

export function readProfile(file: string): Profile {
  const path = userPath(file);
  const text = readSettings(path, "invalid_profile");
  let document: unknown;
  try {
    document = JSON.parse(text);
  } catch {
    // The parser's own message would quote the text, and so perhaps a key.
    throw new SassError("invalid_profile", `${path} is not JSON; give the profile that "saihm sass init" made`);
  }
  const result = profileSchema.safeParse(document);
  if (!result.success) throw new SassError("invalid_profile", `${path}: ${firstIssue(result.error)}`);
  return result.data;
}
