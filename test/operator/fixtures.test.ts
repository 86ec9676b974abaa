// Both fixtures hold the same history: Alice remembers "kept", "shared" and "erased", shares the second with Bob, and
// forgets the third. The chain is a new one with the same addresses, so opening them also anchors all that again.
import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { it } from "node:test";
import { gunzipSync } from "node:zlib";
import { readHead } from "../../src/chain/reads.ts";
import { restore } from "../../src/operator/index.ts";
import { packagePath } from "../../src/system/files.ts";
import { startChain } from "../support/chain.ts";
import { scratchFolder } from "../support/folders.ts";
import { contents, refuses, testOperator } from "../support/operator.ts";
import { eventually } from "../support/waiting.ts";

function unpacked(fixture: string) {
  const folder = scratchFolder();
  for (const name of ["operator.sqlite", "cells/cells.sqlite"]) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(
      join(folder, name),
      gunzipSync(readFileSync(packagePath("test/fixtures/operator", fixture, `${name}.gz`))),
    );
  }
  return folder;
}

const openers = {
  "data folder": async () => unpacked("data-v1"),
  async backup({ deployment, rpcUrl }) {
    const data = scratchFolder();
    const result = await restore(unpacked("backup-v1"), { data, deployment, rpcUrls: [rpcUrl] });
    assert.deepEqual(result, { cells: 2, erased: 0, lost: 0 });
    return data;
  },
};

for (const [name, open] of Object.entries(openers)) {
  it(`opens a ${name} of version 1`, async (t) => {
    const chain = await startChain({ adminKey: `0x${"a1".repeat(32)}` });
    t.after(chain.stop);
    const operator = await testOperator(chain, { data: await open(chain) });
    t.after(operator.stop);
    const [alice, bob] = await Promise.all(["aa", "bb"].map((byte) => operator.holder({ seed: byte.repeat(32) })));
    assert.deepEqual(await contents(alice), ["shared", "kept"]);
    await eventually(async () => assert.deepEqual(await contents(bob), ["shared"]));
    await eventually(async () => assert.equal((await readHead(chain.client, chain.deployment)).receiptCount, 5));
    await refuses(alice.forget("d0ce08838365fe3227203320ecccf93cb6ad45691ed60055b3bc73057ed873a3"), "already_erased");
  });
}
