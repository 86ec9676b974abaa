import type { Hex } from "viem";
import { z } from "zod";
import { SaihmError } from "../protocol/errors.ts";
import type { CellId, HolderId, Id, ReceiptId, TombstoneId } from "../protocol/ids.ts";
import { publicKeyLength, signatureLength } from "../protocol/signature.ts";
import { decodeText } from "../system/user-files.ts";

export const certificateType = "saihm-erasure-certificate";
export const certificateVersion = 1;

/** A certificate takes about 12 KB. This leaves room for any editor's encoding and indentation. */
export const maxCertificateBytes = 128 * 1024;

function hex<T extends string>(prefix: "" | "0x", bytes?: number): z.ZodType<T> {
  const pattern = new RegExp(`^${prefix}(?:[0-9a-f]{2})${bytes ? `{${bytes}}` : "+"}$`);
  const error = `must be ${prefix && "0x and "}${bytes ? 2 * bytes : "pairs of"} lower-case hex digits`;
  return z.custom<T>((value) => typeof value === "string" && pattern.test(value), { error });
}

const id = <T extends Id>(): z.ZodType<T> => hex<T>("", 32);
const hash = hex<Hex>("0x", 32);
const whole = z.custom<number>((value) => Number.isSafeInteger(value) && Number(value) >= 0, "must be a whole number");

// Unknown fields are refused, so that nothing unchecked can stand in a file that verifies.
const exactly = { error: "must have the fields of a certificate and no others" };
const schema = z.strictObject(
  {
    type: z.literal(certificateType, `must be "${certificateType}"`),
    version: z.literal(certificateVersion, `must be ${certificateVersion}, unless a newer saihm wrote the file`),
    cellId: id<CellId>(),
    holderId: id<HolderId>(),
    receiptId: id<ReceiptId>(),
    tombstone: z.strictObject({ tombstoneId: id<TombstoneId>(), cellId: id<CellId>(), timestamp: whole }, exactly),
    deployment: z.strictObject({ chainId: whole, anchor: hex<Hex>("0x", 20) }, exactly),
    transaction: z.strictObject({ hash, blockNumber: whole }, exactly),
    batch: z.strictObject({ sequence: whole, root: hash, proof: z.array(hash, "must be a list") }, exactly),
    request: z.strictObject(
      { envelope: hex(""), signature: hex("", signatureLength), publicKey: hex("", publicKeyLength) },
      exactly,
    ),
  },
  exactly,
);

/** The evidence that one cell was erased at its holder's request. It is plain JSON, and holds nothing secret. */
export type Certificate = z.infer<typeof schema>;

export function formatCertificate(certificate: Certificate): string {
  return `${JSON.stringify(certificate, null, 2)}\n`;
}

/**
 * Reads a certificate's file, and checks only its shape. A file of another kind throws `malformed`, and a certificate
 * with a bad field `certificate_invalid`.
 */
export function parseCertificate(file: string | Uint8Array): Certificate {
  if (file.length > maxCertificateBytes) {
    throw new SaihmError(
      "limit_exceeded",
      `the file is no erasure certificate: it is over ${maxCertificateBytes} bytes`,
    );
  }
  const text = (typeof file === "string" ? file : decodeText(file))?.trim() ?? notOne("it is not text");
  if (text === "") notOne("it is empty");
  const certificate = asCertificate(parseJson(text));
  // JSON.parse keeps only the last of two equal keys, while a person reads the first. No valid value has a colon.
  if (text.split(":").length !== JSON.stringify(certificate).split(":").length) altered("JSON", "gives a field twice");
  return certificate;
}

/** As `parseCertificate`, for JSON that is already parsed. */
export function asCertificate(value: unknown): Certificate {
  const { type, cellId, tombstone } = (value ?? {}) as Partial<Certificate>;
  if (type !== certificateType && !(cellId && tombstone)) notOne("`saihm certificate CELL_ID --out FILE` writes one");
  const { data, error } = schema.safeParse(value);
  const [issue] = error?.issues ?? [];
  return data ?? altered(issue?.path.join(".") || "top level", issue?.message ?? "");
}

/** Refuses a certificate, and names the field at fault. */
export function altered(field: string, problem: string): never {
  throw new SaihmError("certificate_invalid", `the certificate's ${field} ${problem}`);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    // The parser's own message quotes the file, which may be a key file given by mistake.
    if (text.includes(certificateType)) altered("JSON", "is damaged or cut short; get a new copy of the file");
    return notOne("it is not JSON");
  }
}

function notOne(reason: string): never {
  throw new SaihmError("malformed", `the file is no erasure certificate: ${reason}`);
}
