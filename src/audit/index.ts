// `saihm/audit`: what anyone can check from the chain alone.
export * from "./attestation.ts";
export * from "./audit.ts";
export * from "./certificate.ts";
export { formatCertificate, maxCertificateBytes, parseCertificate } from "./certificate-format.ts";
export type { Finding } from "./findings.ts";
export type { HolderAccount } from "./holder-findings.ts";
export * from "./publication.ts";
export type { Verdict } from "./verdict.ts";
export * from "./verify.ts";
