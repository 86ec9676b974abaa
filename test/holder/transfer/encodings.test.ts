import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import iconv from "iconv-lite";
import { readRows } from "../../../src/holder/transfer/read.ts";
import { readSample, samplePath } from "./samples.ts";

const savedAs: Record<string, (text: string) => Buffer> = {
  CRLF: (text) => Buffer.from(text.replaceAll("\n", "\r\n")),
  CR: (text) => Buffer.from(text.replaceAll("\n", "\r")),
  "blank lines around": (text) => Buffer.from(`\n \n${text}\n\t\n`),
  "no last newline": (text) => Buffer.from(text.trimEnd()),
  "Ctrl-Z": (text) => Buffer.from(`${text}\x1a`),
};
for (const encoding of ["utf-8", "utf-16le", "utf-16be", "utf-32le", "utf-32be"]) {
  savedAs[`${encoding} with a mark`] = (text) => iconv.encode(text, encoding, { addBOM: true });
}
for (const encoding of ["utf-16le", "utf-16be", "windows-1252"]) {
  savedAs[encoding] = (text) => iconv.encode(text, encoding);
}

for (const name of ["rows.jsonl", "memory.jsonl", "mem0.json", "notes.txt", "notes.md", "export-v1.json"]) {
  test(`${name} gives the same rows however it is saved, even without its name`, async () => {
    const [clean, text] = [await readSample(name), readFileSync(samplePath(name), "utf8")];
    for (const [way, save] of Object.entries(savedAs)) assert.deepEqual(await readRows(save(text)), clean, way);
  });
}

test("files joined end to end may each have a mark", async () => {
  assert.equal((await readRows(Buffer.from('\ufeff{"content":"a"}\n\ufeff{"content":"b"}\n'))).length, 2);
});

test("Windows-1252 is read even where some of it is valid UTF-8", async () => {
  for (const text of ["“CAFÉ”", "„Gruß“", "“é…”", "ação", "————————"]) {
    assert.equal((await readRows(iconv.encode(text, "windows-1252")))[0]?.content, text);
  }
});

test("another code page is not guessed, and can be named", async () => {
  const texts = { "windows-1251": "Привет, мир", shift_jis: "東京でラーメンを食べた", gbk: "我们明天在北京开会" };
  for (const [encoding, text] of Object.entries(texts)) {
    const bytes = iconv.encode(`ok\n${text}`, encoding);
    await assert.rejects(readRows(bytes), { message: /^line 2 .*--encoding/ });
    assert.equal((await readRows(bytes, { encoding }))[1]?.content, text);
  }
  await assert.rejects(readRows(Buffer.from("a"), { encoding: "klingon" }), { message: /no encoding is named/ });
});

test("damage is refused by its line, never read as other letters", async () => {
  const mixed = Buffer.concat([Buffer.from("Zoë’s café\n"), Buffer.from("caf\xe9", "latin1")]);
  await assert.rejects(readRows(mixed), { message: /^line 2 is not utf-8/ });
  const late = Buffer.concat([Buffer.from(`${"a".repeat(2 ** 20)}\n`), mixed]);
  await assert.rejects(readRows(late), { message: /^line 3 is not utf-8/ });
  const cut = iconv.encode("one\ntwo", "utf-16le", { addBOM: true }).subarray(0, -1);
  await assert.rejects(readRows(cut), { message: /^line 2 is not utf-16le/ });
  await assert.rejects(readRows(Buffer.from("PK\x03\x04\0\0\0\0", "latin1")), { message: /not a text file/ });
});
