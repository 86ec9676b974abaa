import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { type FileHandle, open, stat } from "node:fs/promises";
import { hasCode } from "../../protocol/errors.ts";
import { SassError } from "../errors.ts";
import type { Sent } from "../wire/messages.ts";
import { packPayload } from "../wire/payload.ts";
import { type Link, only } from "./link.ts";

export interface TransferOptions {
  /** Continue from what an earlier transfer left at the destination. A lost connection is resumed in any case. */
  resume?: boolean | undefined;
  onProgress?(doneBytes: number, totalBytes: number): void;
}

export interface UploadOptions extends TransferOptions {
  /** Send it through RawFileTransfer, as Zstandard. */
  compress?: boolean | undefined;
}

const highWaterMark = 256 * 1024;
const maxInterruptions = 20;

/** Gives the file's size. The daemon checks the whole file against its SHA-256. */
export async function upload(
  link: Link,
  localPath: string,
  remote_path: string,
  options: UploadOptions,
): Promise<number> {
  const stats = await stat(localPath).catch(() => undefined);
  if (!stats?.isFile()) throw new SassError("file_not_found", `${localPath} is not a file`);
  const hash = createHash("sha256");
  for await (const piece of createReadStream(localPath, { highWaterMark })) hash.update(piece);
  const metadata = { remote_path, total_size: stats.size, sha256: hash.digest() };

  async function* chunks(offset: number): AsyncGenerator<Sent<"FileUpload", "request">> {
    yield { metadata: { ...metadata, offset } };
    let done = offset;
    for await (const piece of createReadStream(localPath, { start: offset, highWaterMark })) {
      yield { data: options.compress ? await packPayload(piece) : piece };
      done += piece.length;
      options.onProgress?.(done, metadata.total_size);
    }
  }

  for (let attempt = 0, resume = options.resume; ; attempt++) {
    let offset = 0;
    try {
      if (resume) offset = Math.min(await remoteSize(link, remote_path), stats.size);
      await only(link.call(options.compress ? "RawFileTransfer" : "FileUpload", () => chunks(offset)));
      return stats.size;
    } catch (error) {
      if (attempt === maxInterruptions) throw error;
      // What lay there turned out not to be the start of this file.
      resume = !(offset > 0 && hasCode(error, "transfer_failed", "stale_offset"));
      if (resume) await link.recoverFrom(error);
    }
  }
}

/** Gives the file's size. The local file is not touched until the daemon has agreed to send. */
export async function download(
  link: Link,
  remote_path: string,
  localPath: string,
  options: TransferOptions,
): Promise<number> {
  let offset = options.resume ? ((await stat(localPath).catch(() => undefined))?.size ?? 0) : 0;
  let total: number | undefined;
  let file: FileHandle | undefined;
  try {
    for (let attempt = 0; ; attempt++) {
      try {
        for await (const { metadata, data } of link.call("FileDownload", () => [{ remote_path, offset }])) {
          total ??= metadata?.total_size;
          if (metadata && metadata.total_size !== total) throw failed("the file changed meanwhile; download it again");
          file ??= await open(localPath, offset > 0 ? "a" : "w").catch((error: Error) => {
            throw failed(`cannot write the file: ${error.message}`);
          });
          if (!data) continue;
          await file.appendFile(data);
          offset += data.length;
          options.onProgress?.(offset, total ?? offset);
        }
        return offset;
      } catch (error) {
        if (attempt === maxInterruptions) throw error;
        await link.recoverFrom(error);
      }
    }
  } finally {
    await file?.close();
  }
}

async function remoteSize(link: Link, remote_path: string): Promise<number> {
  try {
    for await (const { metadata } of link.call("FileDownload", () => [{ remote_path }]))
      return metadata?.total_size ?? 0;
  } catch (error) {
    if (!hasCode(error, "file_not_found")) throw error;
  }
  return 0;
}

function failed(message: string): SassError {
  return new SassError("transfer_failed", message);
}
