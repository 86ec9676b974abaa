import assert from "node:assert/strict";
import { createHash, randomBytes } from "node:crypto";
import { constants, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { openBeneath } from "../../src/sass/branch/open-beneath.ts";
import { packPayload } from "../../src/sass/wire/payload.ts";
import { scratchFolder } from "../support/folders.ts";
import { rig, sh } from "./rig.ts";

test("uploads and downloads resume across cut connections", async (t) => {
  const daemon = await rig(t);
  const { client, cut, reconnections } = await daemon.cuttable();
  const [sent, fetched] = [join(daemon.root, "sent"), join(daemon.root, "fetched")];
  const bytes = randomBytes(6_000_001);
  writeFileSync(sent, bytes);
  const cuttingOnce = () => {
    let cuts = 0;
    return { onProgress: (done: number) => done > 3_000_000 && cuts++ === 0 && cut() };
  };
  for (const compress of [false, true]) {
    assert.equal(await client.upload(sent, `file-${compress}`, { compress, ...cuttingOnce() }), bytes.length);
    assert.equal(await client.download(`file-${compress}`, fetched, cuttingOnce()), bytes.length);
    assert.ok(readFileSync(fetched).equals(bytes));
  }
  assert.equal(await reconnections(), 4);
});

test("resuming continues a true prefix, and starts over after a false one", async (t) => {
  const daemon = await rig(t, { files: { half: "hello ", wrong: "HELLO ", whole: "hello world" } });
  const client = await daemon.client();
  const local = join(daemon.root, "local");
  writeFileSync(local, "hello");
  await client.download("whole", local, { resume: true });
  for (const name of ["half", "wrong", "new"]) await client.upload(local, name, { resume: true });
  assert.equal(await sh(client, "cat half wrong new"), "hello world".repeat(3));
});

test("a stock client uploads in parts, raw or plain, and downloads from an offset", async (t) => {
  const stock = await (await rig(t)).session();
  const sha256 = createHash("sha256").update("abcdef").digest();
  const metadata = { remote_path: "dir/file", total_size: 6, sha256 };
  const broken = await stock.start("FileUpload", { metadata }, { data: Buffer.from("abcd") }).ended;
  assert.deepEqual([broken.error, broken.trailers.get("x-sass-offset")], [22, ["4"]]);
  const rest = [{ metadata: { ...metadata, offset: 4 } }, { data: await packPayload(Buffer.from("ef")) }];
  assert.deepEqual(await stock.ask("RawFileTransfer", ...rest), { success: true, message: "", bytes_written: 2 });
  const { messages } = await stock.start("FileDownload", { remote_path: "dir/file", offset: 1 }).ended;
  assert.deepEqual([messages[0].metadata.total_size, String(messages[1].data)], [6, "bcdef"]);
});

test("a bad transfer gets a clear error, and harms nothing", async (t) => {
  const files = { kept: "12345", large: "x".repeat(11) };
  const daemon = await rig(t, { files, policy: { "agents.coder.max_file_size_bytes": 10 } });
  const [stock, client] = [await daemon.session(), await daemon.client()];
  await sh(client, "mkfifo pipe");
  const file = (remote_path: string, rest = {}) => ({ metadata: { remote_path, ...rest } });
  const data = (size: number) => ({ data: Buffer.alloc(size) });
  for (const [number, method, ...requests] of [
    [50, "FileUpload", file("kept", { total_size: 11 })],
    [50, "FileUpload", file("new"), data(6), data(6)],
    [21, "FileUpload", file("kept", { offset: 6 })],
    [22, "FileUpload", file("new", { total_size: 1 }), data(2)],
    [22, "FileUpload", file("new", { sha256: randomBytes(32) }), data(2)],
    [22, "FileUpload", file("kept/below")],
    [22, "FileUpload", file(".")],
    [11, "FileUpload", data(1)],
    [11, "FileUpload"],
    [11, "RawFileTransfer", file("new"), data(4)],
    [50, "FileDownload", { remote_path: "large" }],
    [21, "FileDownload", { remote_path: "kept", offset: 6 }],
    [20, "FileDownload", { remote_path: "missing" }],
    [22, "FileDownload", { remote_path: "pipe" }],
  ]) {
    assert.equal(await stock.errorOf(method, ...requests), number, JSON.stringify(requests));
  }
  await assert.rejects(client.download("missing", join(daemon.root, "local")), { message: '"missing" does not exist' });
  assert.ok(!existsSync(join(daemon.root, "local")));
  assert.equal(await sh(client, "cat kept"), "12345");
});

test("a link swapped in after the check is not followed", async () => {
  const root = scratchFolder();
  for (const name of ["inside", "outside"]) mkdirSync(join(root, name));
  symlinkSync("../outside", join(root, "inside/folder"));
  symlinkSync("../outside/file", join(root, "inside/file"));
  for (const path of ["folder/file", "folder/deeper/file", "file"]) {
    const opening = openBeneath(join(root, "inside"), path, constants.O_WRONLY | constants.O_CREAT);
    await assert.rejects(opening, { code: /ELOOP|ENOTDIR/ });
  }
  assert.deepEqual(readdirSync(join(root, "outside")), []);
});
