import assert from "node:assert/strict";
import { lstatSync, readdirSync, readFileSync, statSync, symlinkSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { readUserFile, readUserText, writeUserFile } from "../../src/system/user-files.ts";
import { scratchFolder } from "../support/folders.ts";

test("text is the same however an editor saved it, and what is no text is refused", () => {
  const file = join(scratchFolder(), "settings");
  const wide = Buffer.from("\uFEFFcafé\r\nnext\r\n", "utf16le");
  for (const bytes of ["café\nnext\n", "\uFEFFcafé\r\nnext\r", wide, Buffer.from(wide).swap16()]) {
    writeFileSync(file, bytes);
    assert.equal(readUserText(file), "café\nnext\n");
  }
  for (const bytes of [Buffer.from("café", "latin1"), "a\0b"]) {
    writeFileSync(file, bytes);
    assert.throws(() => readUserText(file), { code: "malformed", message: /save it as UTF-8/ });
  }
});

test("a file that is missing, a folder, huge or endless is refused by its cause", () => {
  const folder = scratchFolder();
  const file = join(folder, "huge");
  assert.throws(() => readUserFile(file, { name: "the key" }), {
    message: "cannot read the key: no such file or directory",
  });
  assert.throws(() => readUserFile(folder), { code: "invalid_argument", message: /directory/ });
  assert.throws(() => writeUserFile(join(file, "x"), ""), { message: /cannot write .*no such file/ });
  writeFileSync(file, "1234");
  assert.equal(readUserFile(file, { maxBytes: 4 }).length, 4);
  truncateSync(file, 2 ** 33);
  for (const path of [file, "/dev/zero"]) assert.throws(() => readUserFile(path), { code: "limit_exceeded" });
});

test("a write replaces a file whole, for its owner only, and through a link", () => {
  const folder = scratchFolder();
  const [file, link] = [join(folder, "export.json"), join(folder, "link")];
  writeFileSync(file, "old", { mode: 0o644 });
  symlinkSync(file, link);
  writeUserFile(link, "new");
  assert.deepEqual([readFileSync(file, "utf8"), statSync(file).mode & 0o777], ["new", 0o600]);
  assert.deepEqual([readdirSync(folder), lstatSync(link).isSymbolicLink()], [["export.json", "link"], true]);
});
