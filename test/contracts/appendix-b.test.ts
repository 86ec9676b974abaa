import assert from "node:assert/strict";
import { test } from "node:test";
import { ml_dsa65 } from "@noble/post-quantum/ml-dsa.js";
import { findEvents, scanHolderReceipts } from "../../src/chain/events.ts";
import { isBlacklisted, readShare } from "../../src/chain/reads.ts";
import { fromHex, sha256, toHex, utf8 } from "../../src/protocol/bytes.ts";
import { cellFormat, verifyCell } from "../../src/protocol/cell.ts";
import { receiptFormat, tombstoneOf } from "../../src/protocol/receipt.ts";
import { openCell, sealCell } from "../../src/protocol/secret/cell-cipher.ts";
import { deriveIdentityKey, Identity } from "../../src/protocol/secret/identity.ts";
import { holderNamed } from "../support/relayer.ts";
import { deployOnHardhat } from "./network.ts";

/** The worked example of draft-saihm-memory-protocol-01, appendix B.2. */
const draft = {
  walletSeed: "f068b8db8484d33bdbedd154bf5bf28e11fba330b79469e23595d6f738d7f5c6",
  identityKey:
    "fdf786da8cb1f074393f9ad6dec1671e08085540e95c8463c9f2e15f437bbc5a" +
    "2c267aeaf355e79d8968cc21846cdff7e16f498437de3d6b1fd290703eeed9c2",
  holderId: "ab4f746fd1520d2736854559d6751969ae9127f5dbc607d7298acbf1afb1f588",
  cellNonce: "25bd74b827789faacad8ffb7593c2359",
  plaintext: "Hello, SAIHM. This is a test memory cell.",
  dek: "a1e54f730c6c7a1048ae436c9d2b179821c6eddd7841f41e36215285f3ffd07a",
  ciphertext:
    "595b0b9f77a8d95f29c5affa151bbcc18fdc3f7e5223792627919ee2d52f2bf2" +
    "4933c35de4c1755559bee818ef54b48a388bcdd2e4a30fbde8",
  cellId: "d851960a5b7754c5884c96bef5d615e666c8ad006e4ceebe028cd85aae8e7c2f",
  timestamp: 1_747_526_400,
};

const walletSeed = sha256(utf8("SAIHM-TEST-VECTOR-001-DO-NOT-USE-IN-PRODUCTION"));
const holder = new Identity(walletSeed);
const { timestamp } = draft;
const { cell, keys } = sealCell(
  holder,
  { content: draft.plaintext, tags: [], writtenAt: 0 },
  { custody: "derived", kekVersion: 1, tier: "FILECOIN", timestamp, cellNonce: fromHex(draft.cellNonce) },
);

test("B.2: the seed gives the draft's identity key, holderId, DEK, ciphertext and cellId", () => {
  assert.deepEqual(
    {
      walletSeed: toHex(walletSeed),
      identityKey: toHex(deriveIdentityKey(walletSeed)),
      holderId: holder.holderId,
      cellNonce: toHex(cell.cellNonce),
      plaintext: openCell(cell, { dek: fromHex(draft.dek) }).content,
      dek: toHex(keys.dek),
      ciphertext: toHex(cell.ciphertext),
      cellId: cell.cellId,
      timestamp: Number(cell.timestamp),
    },
    draft,
  );
});

// ML-DSA signing is randomised, so the 32 bytes that the draft prints cannot be made again.
test("B.2: the signature verifies over the draft's bytes, under the key that the draft's holderId hashes", () => {
  const signed = (time: string) => fromHex(`${draft.cellId}${draft.holderId}00000001${time}`);
  assert.equal(toHex(sha256(holder.publicKey)), draft.holderId);
  assert.equal(cell.signature.length, 3309);
  assert.ok(ml_dsa65.verify(cell.signature, signed("0000000068292300"), holder.publicKey));
  assert.ok(!ml_dsa65.verify(cell.signature, signed("0000000068292301"), holder.publicKey));
});

test("B.3: the cell is encoded byte for byte as the draft walks through it", () => {
  const bytes = hex(
    "a8",
    `01 5820 ${draft.cellId}`,
    `02 5820 ${draft.holderId}`,
    "03 01",
    "04 68 46494c45434f494e",
    `05 50 ${draft.cellNonce}`,
    `06 5839 ${draft.ciphertext}`,
    `07 590ced ${toHex(cell.signature)}`,
    "08 1a 68292300",
  );
  assert.equal(toHex(cellFormat.encode(cell)), bytes);
  const decoded = cellFormat.decode(fromHex(bytes));
  verifyCell(decoded, holder.publicKey);
  assert.equal(openCell(decoded, keys).content, draft.plaintext);
});

test("B.1: that very cell is anchored, shared, revoked and erased", async () => {
  const { client, deployment, relayer } = await deployOnHardhat();
  const { cellId } = cell;
  const remember = relayer.remember(holder, { cellId, timestamp });
  await relayer.anchor(remember);

  const [anchored] = await scanHolderReceipts(client, deployment, holder.holderId);
  const { signature } = remember.signed;
  assert.equal(
    toHex(receiptFormat.encode({ ...anchored!, cellId: anchored!.subjectId, signature, timestamp: 1_747_526_400n })),
    hex(
      "a6",
      `01 5820 ${toHex(sha256(remember.signed.envelope, signature))}`,
      `02 5820 ${draft.cellId}`,
      "03 68 52454d454d424552",
      `04 5820 ${draft.holderId}`,
      `05 590ced ${toHex(signature)}`,
      "06 1a 68292300",
    ),
  );
  assert.equal(anchored!.timestamp, timestamp);

  const grantee = holderNamed("grantee");
  const share = relayer.share(holder, cellId, [grantee.holderId], { timestamp });
  await relayer.anchor(share);
  assert.equal((await readShare(client, deployment, share.id))?.active, true);
  await relayer.anchor(relayer.revoke(holder, share.id, { timestamp }));
  assert.equal((await readShare(client, deployment, share.id))?.active, false);

  await assert.rejects(relayer.anchor(relayer.forget(grantee, cellId)), { code: "not_holder" });
  assert.equal(await isBlacklisted(client, deployment, cellId), false);
  const forget = relayer.forget(holder, cellId, { timestamp });
  await relayer.anchor(forget);
  assert.equal(await isBlacklisted(client, deployment, cellId), true);
  const [erased] = await findEvents(client, deployment, { types: ["CellErased"] });
  assert.partialDeepStrictEqual(erased, {
    ...tombstoneOf(forget.record),
    cellId: draft.cellId,
    holderId: draft.holderId,
  });
  await assert.rejects(relayer.anchor(relayer.forget(holder, cellId)), { code: "already_erased" });
});

function hex(...lines: string[]) {
  return lines.join("").replaceAll(" ", "");
}
