import assert from "node:assert/strict";
import { describe, it } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { deploymentId } from "../../src/chain/deployment.ts";
import { Convoy } from "../../src/operator/convoy.ts";
import { Verifier } from "../../src/operator/verifying/verifier.ts";
import { silentLog } from "../../src/system/log.ts";
import { rawHolder } from "../support/raw-holder.ts";
import { eventually } from "../support/waiting.ts";

describe("the verifier", () => {
  const deployment = { chainId: 1, contracts: { anchor: `0x${"11".repeat(20)}` } };
  const alice = rawHolder("", deployment);
  const [good, other] = [alice.sign({ operation: "STATUS" }), alice.sign({ operation: "STATUS" })];
  const cases = {
    ok: good,
    envelope_signature_invalid: { ...good, signature: other.signature },
    wrong_deployment: alice.sign({ operation: "STATUS", deployment: { ...deploymentId(deployment), chainId: 2 } }),
  };
  const expected = Array.from({ length: 50 }, (_, index) => Object.keys(cases)[(index * index + (index >> 2)) % 3]);
  const crowd = (verifier) =>
    Promise.all(
      expected.map((name) =>
        verifier.run("verifyEnvelope", cases[name], alice.identity.publicKey, deploymentId(deployment)).then(
          () => "ok",
          (error) => error.code,
        ),
      ),
    );

  it("gives each check its own finding, on the spot, on threads, and when the threads end under it", async (t) => {
    const verifier = new Verifier(silentLog, 2);
    t.after(() => verifier.close());
    assert.equal(new Set(expected).size, 3);
    assert.deepEqual(await crowd(verifier), expected);
    await eventually(() => assert.equal(verifier.threads, 2));
    assert.deepEqual(await crowd(verifier), expected);

    const interrupted = crowd(verifier);
    await nextTurn();
    await verifier.close();
    assert.deepEqual([await interrupted, verifier.threads], [expected, 0]);
  });
});

describe("a convoy", () => {
  /** With so many calls under way and so many writes joined, counts those that have left. */
  async function setUp(t, underWay: number, joined: number) {
    t.mock.timers.enable({ apis: ["setTimeout"] });
    const convoy = new Convoy();
    for (let call = 0; call < underWay; call++) void convoy.track(new Promise(() => {}));
    let left = 0;
    for (let write = 0; write < joined; write++) void convoy.join().then(() => left++);
    await nextTurn();
    return () => left;
  }

  it("lets a write that is alone go at once", async (t) => assert.equal((await setUp(t, 1, 1))(), 1));

  it("leaves with half of the calls under way, and the rest when their wait is over", async (t) => {
    const left = await setUp(t, 20, 13);
    assert.equal(left(), 10);
    t.mock.timers.tick(20);
    await nextTurn();
    assert.equal(left(), 13);
  });

  it("waits for no more than 32", async (t) => assert.equal((await setUp(t, 1_000, 40))(), 32));
});
