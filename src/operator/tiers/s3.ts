import { DeleteObjectCommand, GetObjectCommand, NoSuchKey, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import type { Tier } from "./tiers.ts";

export interface S3Options {
  bucket: string;
  /** For a service other than AWS. */
  endpoint?: string | undefined;
  region?: string | undefined;
  /** Always given, so that the client never goes looking for credentials elsewhere. */
  accessKeyId: string;
  secretAccessKey: string;
}

const timeoutMs = 15_000;

/** One object for each cell, in a bucket on S3 or on any gateway that speaks its API. */
export function s3Tier({
  bucket: Bucket,
  endpoint,
  region = "us-east-1",
  accessKeyId,
  secretAccessKey,
}: S3Options): Tier {
  // On Node 20 the client would print a notice into the JSON log.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= "true";
  const client = new S3Client({
    region,
    credentials: { accessKeyId, secretAccessKey },
    ...(endpoint && { endpoint, forcePathStyle: true }),
    maxAttempts: 2,
    // Many gateways lack the newer checksums, and a cell's id is already the hash of its content.
    requestChecksumCalculation: "WHEN_REQUIRED",
    responseChecksumValidation: "WHEN_REQUIRED",
  });
  const inTime = (): { abortSignal: AbortSignal } => ({ abortSignal: AbortSignal.timeout(timeoutMs) });

  return {
    async put(Key, Body): Promise<void> {
      await client.send(new PutObjectCommand({ Bucket, Key, Body }), inTime());
    },
    async get(Key): Promise<Uint8Array | undefined> {
      try {
        return await (await client.send(new GetObjectCommand({ Bucket, Key }), inTime())).Body?.transformToByteArray();
      } catch (error) {
        if (error instanceof NoSuchKey) return undefined;
        throw error;
      }
    },
    async delete(Key): Promise<void> {
      await client.send(new DeleteObjectCommand({ Bucket, Key }), inTime());
    },
    close: () => client.destroy(),
  };
}
