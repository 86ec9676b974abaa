import assert from "node:assert/strict";
import { chmodSync, existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { keystorePath, loadWallet } from "../../src/holder/keys/keystore.ts";
import { backupOf, parseSeed } from "../../src/holder/keys/seed.ts";
import { toHex } from "../../src/protocol/bytes.ts";
import { cliJson, runCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";

const idOf = (options) => loadWallet(options).identity.holderId;
const modeOf = (path: string) => statSync(path).mode & 0o777;

test("a home gets one identity on first use, for its owner's eyes only", () => {
  const home = join(scratchFolder(), "new", "home");
  const holderId = idOf({ home });
  assert.deepEqual([modeOf(home), modeOf(keystorePath({ home }))], [0o700, 0o600]);
  chmodSync(keystorePath({ home }), 0o644);
  assert.equal(idOf({ home }), holderId);
  assert.equal(modeOf(keystorePath({ home })), 0o600);
  assert.notEqual(idOf({ home: scratchFolder() }), holderId);
});

test("an empty or damaged key file is an error, is left as it is, and never becomes a new identity", () => {
  const home = scratchFolder();
  const seed = toHex(loadWallet({ home }).seed);
  const path = keystorePath({ home });
  const good = readFileSync(path, "utf8");
  const damaged = [
    ...["", " \n", "{}", "null", "[]", "\0".repeat(good.length), seed, good.slice(0, -20)],
    good.replace(seed, `${seed[0] === "0" ? 1 : 0}${seed.slice(1)}`),
    good.replace(seed, seed.slice(2)),
    good.replace('"version": 1', '"version": 2'),
  ];
  for (const text of damaged) {
    writeFileSync(path, text);
    assert.throws(
      () => loadWallet({ home }),
      ({ code, message }) =>
        code === "no_wallet_seed" && message.includes(path) && !message.includes(seed.slice(4, 12)),
    );
    assert.equal(readFileSync(path, "utf8"), text);
  }
});

test("a key file that an editor has saved, with a byte order mark or CRLF, still opens", () => {
  const home = scratchFolder();
  const holderId = idOf({ home });
  const path = keystorePath({ home });
  writeFileSync(path, `\uFEFF${readFileSync(path, "utf8").replaceAll("\n", "\r\n")}`);
  assert.equal(idOf({ home }), holderId);
});

test("a seed is read from hex or from BIP-39 words as people write them, and no error repeats it", () => {
  // The vector of BIP-39 for 32 bytes of 0x7f.
  const words = `${"legal winner thank year wave sausage worth useful ".repeat(2)}legal winner thank year wave sausage worth title`;
  const hex = "7f".repeat(32);
  assert.equal(backupOf(parseSeed(hex)), words);
  const numbered = words.split(" ").map((word, at) => `${at + 1}. ${word}`);
  for (const form of [` 0x${hex.toUpperCase()}\n`, words.toUpperCase(), numbered.join(",\r\n")]) {
    assert.equal(toHex(parseSeed(form)), hex);
  }
  const wrong = {
    [hex.slice(2)]: /at least 64/,
    [words.replace("title", "")]: /24 backup words/,
    [words.replace("year", "yaer")]: /word 4 is not in/,
    [words.replace("title", "legal")]: /checksum/,
  };
  for (const [input, reason] of Object.entries(wrong)) {
    assert.throws(
      () => parseSeed(input),
      ({ code, message }) => code === "no_wallet_seed" && reason.test(message) && !/7f|legal|yaer/.test(message),
    );
  }
});

test("a seed in the environment leaves no key file, and `~` is the user's home", async () => {
  const HOME = scratchFolder();
  const env = { HOME, SAIHM_HOME: "~/agent" };
  const seed = "07".repeat(32);
  assert.deepEqual(await cliJson(["whoami"], { env: { ...env, SAIHM_SEED: seed } }), { holderId: idOf({ seed }) });
  assert.ok(!existsSync(join(HOME, "agent")));
  assert.deepEqual(await cliJson(["whoami"], { env }), { holderId: idOf({ home: join(HOME, "agent") }) });
});

test("a passphrase hides the seed, is required, and can be changed without changing the identity", async () => {
  const home = scratchFolder();
  const { holderId, words } = await cliJson(["init"], { env: { SAIHM_HOME: home, SAIHM_PASSPHRASE: "first one" } });
  assert.ok(!readFileSync(keystorePath({ home }), "utf8").includes(toHex(parseSeed(words))));
  assert.throws(() => loadWallet({ home }), { code: "no_wallet_seed", message: /SAIHM_PASSPHRASE/ });

  const env = { SAIHM_HOME: home, SAIHM_PASSPHRASE: "first one", SAIHM_NEW_PASSPHRASE: "second one" };
  assert.deepEqual(await cliJson(["passphrase"], { env }), { locked: true });
  assert.throws(() => loadWallet({ home, passphrase: "first one" }), { code: "wrong_passphrase" });
  assert.equal(idOf({ home, passphrase: "second one" }), holderId);
});

test("restoring never overwrites another identity", async () => {
  const home = scratchFolder();
  const { seed, identity } = loadWallet({ home });
  const env = { SAIHM_HOME: home };
  const { code, stderr } = await runCli(["init", "--restore"], { env, input: "07".repeat(32) });
  assert.equal(code, 1);
  assert.match(stderr, /^invalid_argument: .*holds another identity.*\n$/);
  assert.equal(idOf({ home }), identity.holderId);
  assert.deepEqual(await cliJson(["backup-words"], { env }), { words: backupOf(seed) });
});
