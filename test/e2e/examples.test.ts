// The examples import the package by its name, and so run on the build.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { promisify } from "node:util";
import { packagePath } from "../../src/system/files.ts";
import { scene } from "../holder/scene.ts";
import { cleanEnv } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";

const { operator } = await scene();
const outputs = {
  "certificate.ts": /^Erased in block \d+\n$/,
  "remember.ts": /^The staging database is in Dublin\nA second forget fails with already_erased\n$/,
  "share.ts": /^Bob reads: The release is on Thursday\nAfter the revocation he reads 0 memories\n$/,
};

for (const name of readdirSync(packagePath("examples"))) {
  test(`examples/${name} runs`, async () => {
    const env = cleanEnv({ SAIHM_HOME: scratchFolder(), SAIHM_OPERATOR_URL: operator.url });
    const { stdout } = await promisify(execFile)(process.execPath, [packagePath("examples", name)], { env });
    assert.match(stdout, outputs[name]);
  });
}
