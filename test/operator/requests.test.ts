import assert from "node:assert/strict";
import { once } from "node:events";
import { request } from "node:http";
import { join } from "node:path";
import { after, before, describe, it } from "node:test";
import fc from "fast-check";
import Libsql from "libsql";
import { readHead } from "../../src/chain/reads.ts";
import { exchange } from "../../src/http/client.ts";
import { cellFormat, cellSigningInput } from "../../src/protocol/cell.ts";
import { envelopeFormat } from "../../src/protocol/envelope.ts";
import {
  acknowledgementFormat,
  callFormat,
  cborType,
  lookupBodyFormat,
  lookupFormat,
  maxCallBytes,
  recallBodyFormat,
  rememberBodyFormat,
  shareBodyFormat,
} from "../../src/protocol/messages.ts";
import { nowSeconds } from "../../src/protocol/time.ts";
import { startChain } from "../support/chain.ts";
import { testOperator } from "../support/operator.ts";
import { postCall, rawHolder } from "../support/raw-holder.ts";
import { eventually } from "../support/waiting.ts";

let chain;
let operator;
let alice;
let bob;
before(async () => {
  chain = await startChain();
  operator = await testOperator(chain);
  [alice, bob] = [rawHolder(operator.url, chain.deployment), rawHolder(operator.url, chain.deployment)];
  for (const holder of [alice, bob]) assert.equal((await holder.send(holder.remember("hello"))).code, "ok");
});
after(async () => {
  await operator.stop();
  await chain.stop();
});

const flipped = (bytes, at = 0) => Uint8Array.from(bytes, (byte, index) => (index === at ? byte ^ 1 : byte));

const connections = {};
function count(file, table) {
  connections[file] ??= new Libsql(join(operator.options.data, file), { timeout: 60_000 });
  return connections[file].prepare(`select count(*) from ${table}`).raw().all();
}

/** Runs `work`, and checks that neither the chain nor the storage tier nor the tables have changed. */
async function changesNothing(work) {
  const state = async () => [
    await readHead(chain.client, chain.deployment),
    count("cells/cells.sqlite", "objects"),
    ...["requests", "cells", "shares", "wrapped_keys"].map((table) => count("operator.sqlite", table)),
    await operator.metric("pending_receipts"),
  ];
  const before = await state();
  await work();
  assert.deepEqual(await state(), before);
}

describe("a request that is not what its holder signed", () => {
  const cases = {
    "a changed signature": () => {
      const signed = alice.remember("x");
      return { ...signed, signature: flipped(signed.signature, 100) };
    },
    "a changed envelope": () => {
      const signed = alice.remember("x");
      const fields = envelopeFormat.decode(signed.envelope);
      return { ...signed, envelope: envelopeFormat.encode({ ...fields, timestamp: fields.timestamp + 1 }) };
    },
    "another holder's signature": () => {
      const signed = alice.remember("x");
      return { ...signed, signature: bob.identity.sign("request", signed.envelope) };
    },
    "a signature made for a cell": () => {
      const signed = alice.remember("x");
      return { ...signed, signature: alice.identity.sign("cell", signed.envelope) };
    },
    "another body": () => ({ ...alice.remember("x"), body: alice.remember("y").body }),
    "no body": () => ({ ...alice.remember("x"), body: undefined }),
    "a body that was never signed": () => ({ ...alice.sign({ operation: "STATUS" }), body: Uint8Array.of(1) }),
    "a cell with a bad signature": () =>
      alice.remember("x", {}, (cell) => ({ ...cell, signature: flipped(cell.signature) })),
    "a cell whose id is not its hash": () =>
      alice.remember("x", {}, (cell) => ({ ...cell, ciphertext: flipped(cell.ciphertext) })),
    "a newcomer with another's key record": () => rawHolder(operator.url, chain.deployment).remember("x"),
  };
  for (const [name, build] of Object.entries(cases)) {
    it(`is refused: ${name}`, () =>
      changesNothing(async () => assert.equal((await alice.send(build())).code, "envelope_signature_invalid")));
  }
});

describe("a signed request that breaks a rule", () => {
  const elsewhere = (changes) => ({
    deployment: { chainId: chain.deployment.chainId, anchor: chain.deployment.contracts.anchor, ...changes },
  });
  const cases = [
    ["stale_request", "from the past", () => alice.remember("x", { timestamp: nowSeconds() - 301 })],
    ["stale_request", "from the future", () => alice.remember("x", { timestamp: nowSeconds() + 400 })],
    ["stale_request", "an old read", () => alice.sign({ operation: "STATUS", timestamp: nowSeconds() - 301 })],
    ["wrong_deployment", "for another chain", () => alice.remember("x", elsewhere({ chainId: 1 }))],
    [
      "wrong_deployment",
      "for another anchor",
      () => alice.remember("x", elsewhere({ anchor: `0x${"11".repeat(20)}` })),
    ],
    ["kek_outdated", "under a KEK version to come", () => alice.remember("x", { kekVersion: 2 })],
    [
      "unknown_tier",
      "for a tier not on offer",
      () => alice.remember("x", {}, (cell) => ({ ...cell, tier: "../TAPE" })),
    ],
    [
      "not_holder",
      "with another holder's cell",
      () => {
        const { subjectId, body } = bob.remember("x");
        return alice.sign({ operation: "REMEMBER", subjectId, body });
      },
    ],
    ["malformed", "for another cell than it carries", () => alice.remember("x", { subjectId: "ab".repeat(32) })],
    [
      "invalid_argument",
      "an attestation",
      () => alice.sign({ operation: "ATTEST", terms: { throughOrdinal: 0, disowned: [] } }),
    ],
  ];
  for (const [code, name, build] of cases) {
    it(`gets ${code}: ${name}`, () => changesNothing(async () => assert.equal((await alice.send(build())).code, code)));
  }

  it("has the sharing rules applied by the operator too", async () => {
    const { subjectId: cellId, ...stored } = alice.remember("to share");
    await alice.send(stored);
    const share = async (changes, keys = 1) => {
      const terms = { cellId, mode: "TEMPORARY", granteeIds: [bob.holderId], expiresAt: nowSeconds() + 60, ...changes };
      const body = shareBodyFormat.encode(Array.from({ length: keys }, () => Uint8Array.of(1)));
      return (await alice.send(alice.sign({ operation: "SHARE", terms, body }))).code;
    };
    await changesNothing(async () => {
      assert.equal(await share({ mode: "FOREVER" }), "invalid_mode");
      assert.equal(await share({ expiresAt: nowSeconds() + 86_500 }), "invalid_expiry");
      assert.equal(await share({ expiresAt: Date.now() }), "invalid_expiry");
      assert.equal(await share({ mode: "SYNDICATE", granteeIds: [] }, 0), "syndicate_grantees_empty");
      assert.equal(await share({ granteeIds: ["ab".repeat(32)] }), "unknown_grantee");
      assert.equal(await share({}, 2), "malformed");
      assert.equal(await share({ cellId: "ab".repeat(32) }), "cell_not_found");
    });
  });

  it("cannot reuse a proposal's id", async () => {
    await alice.send(alice.remember("eligible"));
    const propose = (payload) =>
      alice.send(alice.sign({ operation: "PROPOSE", nonce: new Uint8Array(16), terms: { scope: "signal", payload } }));
    assert.equal((await propose("{}")).code, "ok");
    await changesNothing(async () => assert.equal((await propose('{"n":2}')).code, "already_stored"));
  });

  it("cannot take over a cell by signing its ciphertext anew", async () => {
    const original = alice.remember("alice's own");
    await alice.send(original);
    const cell = { ...cellFormat.decode(rememberBodyFormat.decode(original.body).cell), holderId: bob.holderId };
    const body = rememberBodyFormat.encode({
      cell: cellFormat.encode({ ...cell, signature: bob.identity.sign("cell", cellSigningInput(cell)) }),
    });
    await changesNothing(async () => {
      assert.equal(
        (await bob.send(bob.sign({ operation: "REMEMBER", subjectId: cell.cellId, body }))).code,
        "already_stored",
      );
    });
  });
});

describe("the same request again", () => {
  it("gets the same receipt, also when both copies come at once", async () => {
    const signed = alice.remember("once");
    const before = await readHead(chain.client, chain.deployment);
    const answers = [...(await Promise.all([alice.send(signed), alice.send(signed)])), await alice.send(signed)];
    const [first, ...others] = answers.map(({ answer }) => acknowledgementFormat.decode(answer));
    assert.deepEqual(others, [first, first]);
    assert.partialDeepStrictEqual(first.receipt, {
      receiptId: signed.receiptId,
      cellId: signed.subjectId,
      operation: "REMEMBER",
    });
    assert.equal((await readHead(chain.client, chain.deployment)).receiptCount, before.receiptCount + 1);
  });

  it("does not bring back a cell that was forgotten in between", async () => {
    const signed = alice.remember("gone for good");
    await alice.send(signed);
    await alice.send(alice.sign({ operation: "FORGET", subjectId: signed.subjectId }));
    await changesNothing(async () => {
      assert.equal(acknowledgementFormat.decode((await alice.send(signed)).answer).undone, true);
      const anew = alice.sign({ operation: "REMEMBER", subjectId: signed.subjectId, body: signed.body });
      assert.equal((await alice.send(anew)).code, "already_erased");
    });
  });
});

it("shows a holder its own envelopes only", async () => {
  const signed = alice.remember("private envelope");
  await alice.send(signed);
  const lookUp = async (holder) =>
    lookupFormat.decode(
      (await holder.send(holder.sign({ operation: "RECEIPTS", body: lookupBodyFormat.encode([signed.receiptId]) })))
        .answer,
    );
  assert.deepEqual([(await lookUp(alice)).length, (await lookUp(bob)).length], [1, 0]);
});

describe("hostile input", () => {
  const refused = async (bytes) => {
    const { status, code } = await postCall(operator.url, bytes);
    assert.ok(status >= 400 && status < 500, `${status} ${code}`);
    return code;
  };
  const options = { seed: 20_260_101, numRuns: 150 };

  it("is refused when it is any bytes at all", () =>
    changesNothing(() =>
      fc.assert(
        fc.asyncProperty(fc.uint8Array({ maxLength: 200 }), async (bytes) => void (await refused(bytes))),
        options,
      ),
    ));

  it("is refused when it is a good call with one byte changed or its end cut off", () => {
    const good = callFormat.encode(alice.remember("never stored"));
    // The structure is near the start; the rest is signatures and ciphertext.
    const place = fc.oneof(fc.nat(220), fc.nat(good.length - 1));
    const property = fc.asyncProperty(place, fc.integer({ min: 0, max: 255 }), async (at, mask) => {
      await refused(
        mask === 0 ? good.subarray(0, at) : Uint8Array.from(good, (byte, index) => (index === at ? byte ^ mask : byte)),
      );
    });
    return changesNothing(() => fc.assert(property, options));
  });

  it("is refused when it is a signed request with any body", () => {
    const operation = fc.constantFrom("REMEMBER", "RECEIPTS", "RECALL");
    const property = fc.asyncProperty(
      operation,
      fc.uint8Array({ minLength: 2, maxLength: 40 }),
      async (operation, body) => {
        await refused(callFormat.encode(alice.sign({ operation, body })));
      },
    );
    return changesNothing(() => fc.assert(property, { ...options, numRuns: 50 }));
  });

  it("is refused when it is deep, or lies about a length", async () => {
    assert.equal(await refused(Buffer.alloc(500_000, 0x81)), "limit_exceeded");
    assert.equal(
      await refused(Buffer.concat([Buffer.from("9a000f0000", "hex"), Buffer.alloc(0xf0000, 0x80)])),
      "limit_exceeded",
    );
    for (const head of ["5b", "7b", "9b", "bb"])
      assert.equal(await refused(Buffer.from(`${head}ffffffffffffffff00`, "hex")), "malformed");
    const body = recallBodyFormat.encode({ cursor: 0, cellIds: Array(257).fill("ab".repeat(32)) });
    assert.equal(await refused(callFormat.encode(alice.sign({ operation: "RECALL", body }))), "limit_exceeded");
  });

  it("is refused by its declared size, before any of the body is sent", async () => {
    const headers = { "content-type": cborType, "content-length": 10 ** 10 };
    const outgoing = request(`${operator.url}/v1/calls`, { method: "POST", headers }).on("error", () => {});
    outgoing.flushHeaders();
    assert.equal((await once(outgoing, "response"))[0].statusCode, 413);
    outgoing.destroy();
  });

  it("is refused while it streams, when it declares no size and never ends", async () => {
    const outgoing = request(`${operator.url}/v1/calls`, { method: "POST", headers: { "content-type": cborType } }).on(
      "error",
      () => {},
    );
    outgoing.write(Buffer.alloc(maxCallBytes + 1));
    assert.equal((await once(outgoing, "response"))[0].statusCode, 413);
    outgoing.destroy();
  });

  it("cannot hold more than 64 large bodies at once, nor keep small calls out with them", async () => {
    const headers = { "content-type": cborType, "content-length": maxCallBytes };
    const stalled = Array.from({ length: 65 }, () => request(`${operator.url}/v1/calls`, { method: "POST", headers }));
    for (const outgoing of stalled) outgoing.on("error", () => {}).write("x");
    const [refusal] = await Promise.any(stalled.map((outgoing) => once(outgoing, "response")));
    assert.deepEqual([refusal.statusCode, refusal.headers["retry-after"]], [429, "1"]);
    assert.equal((await alice.send(alice.remember("small"))).code, "ok");
    for (const outgoing of stalled) outgoing.destroy();
    await eventually(async () => assert.equal((await alice.send(alice.remember("x".repeat(100_000)))).code, "ok"));
  });

  it("gets a refusal in JSON on any other route, and for any other content type", async () => {
    const ask = async (path, extra = {}) => {
      const { status, body } = await exchange(operator.url + path, { timeoutMs: 60_000, maxBytes: 4096, ...extra });
      assert.ok(status >= 400 && status < 500);
      return JSON.parse(Buffer.from(body).toString()).error;
    };
    const property = fc.asyncProperty(fc.string({ minLength: 3, unit: "grapheme" }), async (text) => {
      assert.equal(await ask(`/v1/holders/${encodeURIComponent(text)}`), "invalid_argument");
      assert.equal(await ask(`/v2/${encodeURIComponent(text)}`), "not_found");
    });
    await fc.assert(property, { ...options, numRuns: 30 });
    const body = callFormat.encode(alice.remember("from a web page"));
    assert.equal(await ask("/v1/calls", { body, headers: { "content-type": "text/plain" } }), "malformed");
  });
});
