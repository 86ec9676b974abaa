import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { readDeploymentFile, writeDeploymentFile } from "../../src/chain/deployment.ts";
import { readKeyFile } from "../../src/chain/keys.ts";
import { packagePath } from "../../src/system/files.ts";
import { scratchFolder } from "../support/folders.ts";

const folder = scratchFolder();
const fixture = packagePath("test/fixtures/chain/deployment-v1.json");
const text = readFileSync(fixture, "utf8");
const deployment = JSON.parse(text);
const digits = "ab".repeat(32);

function fileWith(content: string | Uint8Array) {
  const path = join(folder, randomUUID());
  writeFileSync(path, content);
  return path;
}

/** The same text as editors and shells on any system save it. */
function savedForms(content: string) {
  const utf16 = () => Buffer.from(`\ufeff${content}\r\n`, "utf16le");
  return [`\ufeff${content}`, `\n ${content.replaceAll("\n", "\r\n")}\r\n\r\n`, utf16(), utf16().swap16()].map(
    fileWith,
  );
}

test("a version 1 deployment file opens, and is written back byte for byte", () => {
  const copy = join(folder, "copy.json");
  writeDeploymentFile(copy, readDeploymentFile(fixture));
  assert.equal(readFileSync(copy, "utf8"), text);
});

test("a deployment file reads the same however it was saved, in any case and with further fields", () => {
  const edited = JSON.stringify({ note: "ours", ...deployment }).replace(/(?<=0x)\w+/g, (hex) => hex.toUpperCase());
  for (const path of [...savedForms(text), fileWith(edited)]) assert.deepEqual(readDeploymentFile(path), deployment);
});

test("a deployment file that cannot be used is refused, naming the file and the fault", () => {
  const changed = (fields: object) => fileWith(JSON.stringify({ ...deployment, ...fields }));
  for (const [path, fault] of [
    [join(folder, "absent"), "no such file"],
    [folder, "directory"],
    [fileWith(""), "not JSON"],
    [fileWith(text.slice(0, 100)), "not JSON"],
    [fileWith("[]"), "must be a JSON object"],
    [changed({ version: undefined }), "version must be"],
    [changed({ chainId: "7082400" }), "chainId must be"],
    [changed({ startBlock: -1 }), "startBlock must be"],
    [changed({ contracts: { ...deployment.contracts, votes: "0x12" } }), "contracts.votes must be"],
  ] as const) {
    const names = ({ code, message }) =>
      code === "invalid_argument" && message.includes(path) && message.includes(fault);
    assert.throws(() => readDeploymentFile(path), names);
  }
  assert.throws(() => readDeploymentFile(changed({ version: 2 })), { code: "unsupported_version" });
  assert.throws(() => readDeploymentFile(fileWith(text + " ".repeat(2 ** 20))), { code: "limit_exceeded" });
});

test("a key file reads the same however it was saved", () => {
  for (const path of [digits, `0X${digits.toUpperCase()}`].flatMap(savedForms)) {
    assert.equal(readKeyFile(path), `0x${digits}`);
  }
});

test("what is no key is refused, and no refusal repeats a key", () => {
  const bad = ["", digits.slice(1), `${digits}\n${digits}`, `KEY=${digits}`, "00".repeat(32), "ff".repeat(32)];
  const isSilent = ({ code, message }) => code === "invalid_argument" && !message.includes("abab");
  for (const path of [...bad.map(fileWith), digits]) assert.throws(() => readKeyFile(path), isSilent);
  assert.throws(() => readDeploymentFile(fileWith(digits)), isSilent);
});
