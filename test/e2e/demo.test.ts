import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { test } from "node:test";
import { runCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";

test("`saihm demo` tells the lifecycle, with a vote and a certificate, and leaves nothing behind", async () => {
  const [HOME, TMPDIR] = [scratchFolder(), scratchFolder()];
  const { code, stdout, stderr } = await runCli(["demo"], { env: { HOME, TMPDIR }, cwd: HOME });
  assert.deepEqual([code, stderr], [0, ""]);
  assert.deepEqual(
    stdout.match(/(?<=^\d\. )\w+/gm),
    "Start Remember Recall Share Revoke Forget Verify Vote Audit".split(" "),
  );
  assert.deepEqual([readdirSync(HOME), readdirSync(TMPDIR)], [[], []]);
});
