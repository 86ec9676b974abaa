// FileUpload, RawFileTransfer and FileDownload (section 7.3). They see the same branch as commands.
import { createHash } from "node:crypto";
import { constants } from "node:fs";
import type { FileHandle } from "node:fs/promises";
import { equalBytes } from "../../protocol/bytes.ts";
import { hasCode } from "../../protocol/errors.ts";
import { openBeneath } from "../branch/open-beneath.ts";
import { statIn, type View } from "../branch/view.ts";
import { quoted, SassError } from "../errors.ts";
import { isWithin } from "../paths.ts";
import type { Method, Received } from "../wire/messages.ts";
import { unpackPayload } from "../wire/payload.ts";
import { type Exchange, leaseBranch, type Replies } from "./exchange.ts";
import { passedThrough } from "./garbage.ts";
import { outsideScratch, usePath } from "./inspect.ts";

type Upload = Exchange<"FileUpload">;
type FileMetadata = NonNullable<Received<"FileUpload", "request">["metadata"]>;
type Unpack = (data: Uint8Array) => Promise<Uint8Array>;

/** A file that the agent may use, in its branch. */
interface Target {
  size: number;
  open(flags: number): Promise<FileHandle>;
}

const chunkBytes = 256 * 1024;

export function upload(exchange: Upload): Replies<"FileUpload"> {
  return receive(exchange, async (data) => data);
}

export function rawTransfer(exchange: Upload): Replies<"RawFileTransfer"> {
  return receive(exchange, unpackPayload);
}

export function download(exchange: Exchange<"FileDownload">): Replies<"FileDownload"> {
  const { remote_path, offset } = exchange.request;
  return withTarget(exchange, remote_path, "read", async function* (target): Replies<"FileDownload"> {
    const file = await target.open(constants.O_RDONLY);
    try {
      const { size } = await file.stat();
      checkSize(exchange, size);
      checkOffset(offset, size);
      yield { metadata: { remote_path, total_size: size, offset } };
      for await (const data of readRange(file, offset, size)) yield { data };
    } finally {
      await file.close();
    }
  });
}

async function* receive(exchange: Upload, unpack: Unpack): Replies<"FileUpload"> {
  const { metadata } = exchange.request;
  if (!metadata) throw new SassError("invalid_request", "a transfer must start with its metadata");
  let bytes_written = 0;
  // The answer waits until the branch is free again, so that a merge can follow at once.
  for await (const count of withTarget(exchange, metadata.remote_path, "write", (target) =>
    store(exchange, metadata, target, unpack),
  )) {
    bytes_written += count;
  }
  yield { success: true, bytes_written };
}

/** Yields the size of each piece. What has arrived stays when a transfer breaks off, so that it can be resumed. */
async function* store(
  exchange: Upload,
  metadata: FileMetadata,
  target: Target,
  unpack: Unpack,
): AsyncGenerator<number> {
  const { total_size, offset, sha256 } = metadata;
  checkSize(exchange, total_size);
  checkOffset(offset, Math.min(target.size, total_size || target.size));
  const file = await target.open(constants.O_RDWR | constants.O_CREAT | constants.O_APPEND);
  try {
    await file.truncate(offset);
    let size = offset;
    for await (const chunk of exchange.rest) {
      if (!chunk.data) throw new SassError("invalid_request", "only data may follow the metadata");
      const data = await unpack(chunk.data);
      size += data.length;
      checkSize(exchange, size);
      if (total_size > 0 && size > total_size) throw failed(`more than the announced ${total_size} bytes arrived`);
      await file.appendFile(data);
      passedThrough(data.length);
      yield data.length;
    }
    if (size < total_size) throw failed(`only ${size} of ${total_size} bytes arrived; resume from there`, size);
    if (sha256.length > 0 && !equalBytes(sha256, await hashOf(file, size))) {
      throw failed("the file does not have the announced SHA-256; send it again from the start", 0);
    }
    await file.sync();
  } finally {
    await file.close();
  }
}

async function* withTarget<T>(
  exchange: Exchange<Method>,
  typed: string,
  access: "read" | "write",
  work: (target: Target) => AsyncGenerator<T, void>,
): AsyncGenerator<T, void> {
  if (typed === "") throw new SassError("invalid_request", "the request names no remote_path");
  const lease = await leaseBranch(exchange);
  exchange.session.transfers++;
  try {
    const { view } = lease.layer;
    const { real } = usePath({ view, dataFolder: exchange.dataFolder, cwd: view.workspace }, typed);
    const root = [view.workspace, view.scratch].find((folder) => real && isWithin(folder, real));
    // A write anywhere else would bypass the branch, whatever allowed_paths says.
    const paths = outsideScratch(view, [{ typed, real: access === "write" && !root ? undefined : real }]);
    exchange.admit({ kind: "transfer", paths }, { path: typed, branch: lease.id });
    yield* work(targetAt(view, root, real ?? "", typed));
  } catch (error) {
    throw explain(error, typed);
  } finally {
    exchange.session.transfers--;
    await lease.release();
  }
}

function targetAt(view: View, root: string | undefined, path: string, typed: string): Target {
  // In a mounted view the agent can move any folder but the root, so the walk starts there.
  const start = view.mounted || !root ? "/" : root;
  return {
    size: statIn(view, path)?.size ?? 0,
    async open(flags): Promise<FileHandle> {
      const file = await openBeneath(view.locate(start), path.slice(start.length), flags);
      if ((await file.stat()).isFile()) return file;
      await file.close();
      throw failed(`${quoted(typed)} is not a regular file`);
    },
  };
}

async function* readRange(file: FileHandle, start: number, end: number): AsyncGenerator<Uint8Array> {
  for (let at = start; at < end; ) {
    const piece = Buffer.allocUnsafe(Math.min(chunkBytes, end - at));
    const { bytesRead } = await file.read(piece, 0, piece.length, at);
    if (bytesRead === 0) throw failed("the file shrank while it was read");
    at += bytesRead;
    passedThrough(bytesRead);
    yield piece.subarray(0, bytesRead);
  }
}

async function hashOf(file: FileHandle, size: number): Promise<Uint8Array> {
  const hash = createHash("sha256");
  for await (const piece of readRange(file, 0, size)) hash.update(piece);
  return hash.digest();
}

function checkSize({ agent }: Exchange<Method>, size: number): void {
  if (size <= agent.max_file_size_bytes) return;
  throw new SassError(
    "file_too_large",
    `the file is ${size} bytes; max_file_size_bytes is ${agent.max_file_size_bytes}`,
  );
}

function checkOffset(offset: number, size: number): void {
  if (offset <= size) return;
  throw new SassError("stale_offset", `offset ${offset} is past the file's ${size} bytes`, { offset: size });
}

function failed(message: string, offset?: number): SassError {
  return new SassError("transfer_failed", message, { offset });
}

/** The system's own message would name the path by which the daemon reaches the branch. */
function explain(error: unknown, typed: string): unknown {
  if (hasCode(error, "ENOENT")) return new SassError("file_not_found", `${quoted(typed)} does not exist`);
  if (!(error instanceof Error && "syscall" in error)) return error;
  return failed(`${quoted(typed)} cannot be used: ${error.message.split(",")[0]}`);
}
