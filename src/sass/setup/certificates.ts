import "reflect-metadata";
import { createPrivateKey, KeyObject, webcrypto } from "node:crypto";
import { isIP } from "node:net";
import * as x509 from "@peculiar/x509";
import { secondsPerDay } from "../../protocol/time.ts";

/** A certificate and its private key, in PEM. */
export interface Credential {
  certificate: string;
  key: string;
}

// P-256, because not every gRPC stack accepts Ed25519 certificates.
const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
const lifetimeDays = 3650;

export async function createAuthority(): Promise<Credential> {
  const usages = x509.KeyUsageFlags.keyCertSign;
  const extensions = [new x509.BasicConstraintsExtension(true, 0, true), new x509.KeyUsagesExtension(usages, true)];
  return issue("SASS authority", extensions);
}

export function issueServerCertificate(authority: Credential, hosts: string[]): Promise<Credential> {
  const names = hosts.map((value) => ({ type: isIP(value) ? ("ip" as const) : ("dns" as const), value }));
  const extensions = [...leaf(x509.ExtendedKeyUsage.serverAuth), new x509.SubjectAlternativeNameExtension(names)];
  return issue("SASS daemon", extensions, authority);
}

/** Its common name is the agent's, which the daemon holds it to (section 5.1). */
export function issueAgentCertificate(authority: Credential, agent: string): Promise<Credential> {
  return issue(agent, leaf(x509.ExtendedKeyUsage.clientAuth), authority);
}

function leaf(purpose: x509.ExtendedKeyUsage): x509.Extension[] {
  return [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension([purpose]),
  ];
}

async function issue(name: string, extensions: x509.Extension[], authority?: Credential): Promise<Credential> {
  const { publicKey, privateKey } = await webcrypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const issuer = authority && new x509.X509Certificate(authority.certificate);
  const identifiers = [
    await x509.SubjectKeyIdentifierExtension.create(publicKey),
    await x509.AuthorityKeyIdentifierExtension.create(issuer?.publicKey ?? publicKey),
  ];
  const inDays = (days: number): Date => new Date(Date.now() + days * secondsPerDay * 1000);
  const certificate = await x509.X509CertificateGenerator.create({
    subject: `CN=${name}`,
    issuer: issuer?.subject ?? `CN=${name}`,
    // A day early, for a client whose clock is behind.
    notBefore: inDays(-1),
    notAfter: inDays(lifetimeDays),
    publicKey,
    signingKey: authority ? await importKey(authority.key) : privateKey,
    signingAlgorithm: algorithm,
    extensions: [...extensions, ...identifiers],
  });
  const key = KeyObject.from(privateKey).export({ type: "pkcs8", format: "pem" }).toString();
  return { certificate: `${certificate.toString("pem")}\n`, key };
}

function importKey(pem: string): Promise<webcrypto.CryptoKey> {
  const der = createPrivateKey(pem).export({ type: "pkcs8", format: "der" });
  return webcrypto.subtle.importKey("pkcs8", der, algorithm, false, ["sign"]);
}
