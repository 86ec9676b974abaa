// The whole lifecycle on a throw-away stack. Every sentence that it tells has just been checked.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { audit, verifyCertificate } from "../audit/index.ts";
import { type ChainClient, connect } from "../chain/client.ts";
import { Holder } from "../holder/index.ts";
import { exchange } from "../http/client.ts";
import { fromUtf8 } from "../protocol/bytes.ts";
import { hasCode, SaihmError } from "../protocol/errors.ts";
import type { CellId } from "../protocol/ids.ts";
import { type Stack, startStack } from "./stack.ts";
import { Teardown } from "./teardown.ts";

export interface DemoStep {
  title: string;
  lines: string[];
}

interface Scene {
  stack: Stack;
  client: ChainClient;
  alice: Holder;
  bob: Holder;
}

const secret = "The spare office key is under the blue flowerpot";
const question = "where do we keep the spare key?";

/** Yields each step once it has held. One that does not hold throws. Nothing is left behind either way. */
export async function* demo(signal?: AbortSignal): AsyncGenerator<DemoStep> {
  const teardown = new Teardown();
  try {
    const folder = mkdtempSync(join(tmpdir(), "saihm-demo-"));
    teardown.add(() => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
    const stack = await startStack({ data: join(folder, "stack"), port: 0, signal });
    teardown.add(stack.stop);
    const open = async (name: string): Promise<Holder> => {
      const holder = await Holder.open({ home: join(folder, name), operatorUrl: stack.operatorUrl });
      teardown.add(() => holder.close());
      await holder.status();
      return holder;
    };
    const scene = { stack, client: connect(stack.rpcUrl), alice: await open("alice"), bob: await open("bob") };
    for await (const step of story(scene)) {
      signal?.throwIfAborted();
      yield step;
    }
  } finally {
    await teardown.run();
  }
}

async function* story(scene: Scene): AsyncGenerator<DemoStep> {
  const { stack, alice, bob } = scene;
  yield step(
    "Start a chain, an operator, an indexer and two holders",
    `The receipt anchor is at ${stack.deployment.contracts.anchor}.`,
    `Alice is ${alice.holderId}.`,
    `Bob is ${bob.holderId}.`,
  );

  const { cellId, txHash } = await alice.remember(secret, { tags: ["office"] });
  await alice.remember("The team meets on Tuesdays at ten");
  yield step(
    "Remember",
    `Alice encrypts and signs "${secret}".`,
    `It is cell ${cellId},`,
    `and its receipt is in transaction ${txHash}.`,
  );

  check((await answerOf(alice)) === secret, "Alice should recall her memory");
  check((await answerOf(bob)) === undefined, "Bob should recall nothing yet");
  yield step("Recall", `Alice asks "${question}" and finds it, searching on her own machine.`, "Bob finds nothing.");

  yield* sharing(scene, cellId);
  yield* forgetting(scene, cellId);
  yield await voting(scene);
  yield await auditing(scene, cellId);
}

async function* sharing({ alice, bob }: Scene, cellId: CellId): AsyncGenerator<DemoStep> {
  const { contractId } = await alice.share({ cellId, grantees: bob.holderId, mode: "TEMPORARY" });
  check((await answerOf(bob)) === secret, "Bob should read the shared memory");
  yield step("Share", `Alice wraps the cell's keys for Bob under contract ${contractId}.`, "Bob decrypts it.");

  await alice.revokeShare(contractId);
  check((await answerOf(bob)) === undefined, "Bob should lose the revoked memory");
  check((await answerOf(alice)) === secret, "Alice should keep her memory");
  yield step("Revoke", "Alice revokes the share. Bob finds nothing again, and Alice still has her memory.");
}

async function* forgetting({ alice, client }: Scene, cellId: CellId): AsyncGenerator<DemoStep> {
  const { tombstone } = await alice.forget(cellId);
  check((await answerOf(alice)) === undefined, "the forgotten memory should be gone");
  yield step(
    "Forget",
    "The cell's key is destroyed, and Alice finds nothing.",
    `Its tombstone is ${tombstone.tombstoneId}.`,
  );

  const certificate = await alice.certificate(cellId);
  const { proves } = await verifyCertificate(certificate, client);
  const altered = { ...certificate, cellId: (await alice.recall()).cells[0]?.cellId as CellId };
  const refusal = await verifyCertificate(altered, client).catch((error: unknown) => error);
  check(hasCode(refusal, "certificate_invalid"), "an altered certificate should be refused");
  yield step(
    "Verify an erasure certificate, with only the chain",
    ...proves,
    "The same certificate with another cell's id is refused.",
  );
}

async function voting({ alice, bob }: Scene): Promise<DemoStep> {
  await bob.remember("Alice prefers tea");
  const { propId } = await alice.propose("voting-window", { seconds: 7 * 86_400 });
  const [yes, no] = [await alice.vote(propId, "FOR"), await bob.vote(propId, "AGAINST")];
  const tally = (await bob.status()).governance.find((proposal) => proposal.propId === propId);
  check(tally?.tally_for === yes.weight && tally.tally_against === no.weight, "the tally should be the sum of votes");
  return step(
    "Vote",
    `Alice proposes a voting window of one week, as ${propId}.`,
    `With the soul-bound votes that remembering earned them, it stands at ${yes.weight} for and ${no.weight} against.`,
  );
}

async function auditing({ stack, client, alice }: Scene, cellId: CellId): Promise<DemoStep> {
  const { deployment, graphqlUrl = "" } = stack;
  await untilBlacklisted(graphqlUrl, cellId);
  const { ok, counts } = await audit({ client, deployment, graphqlUrl });
  check(ok, "the audit should find no difference");
  const { bfsi, bfsi_R } = await alice.status();
  check(bfsi === 1, "Alice should have signed every receipt in her name");
  return step(
    "Audit",
    "GraphQL says that the cell is blacklisted.",
    `Replaying all ${counts.receipts} receipts gives the same state as the contracts and the indexer.`,
    `Alice signed all ${bfsi_R} receipts in her name, so her bfsi is ${bfsi}.`,
  );
}

/** The indexer follows the chain a moment behind. */
async function untilBlacklisted(graphqlUrl: string, cellId: CellId): Promise<void> {
  const body = JSON.stringify({ query: `{ isBlacklisted(cellId: "${cellId}") }` });
  const request = { body, headers: { "content-type": "application/json" }, timeoutMs: 60_000, maxBytes: 4096 };
  for (const deadline = Date.now() + 120_000; ; await sleep(100)) {
    if (JSON.parse(fromUtf8((await exchange(graphqlUrl, request)).body) ?? "").data?.isBlacklisted) return;
    check(Date.now() < deadline, "GraphQL should show the cell as blacklisted");
  }
}

async function answerOf(holder: Holder): Promise<string | undefined> {
  return (await holder.recall({ query: question })).cells[0]?.content;
}

function step(title: string, ...lines: string[]): DemoStep {
  return { title, lines };
}

function check(holds: boolean, expectation: string): asserts holds {
  if (!holds) throw new SaihmError("internal", `the demo failed: ${expectation}`);
}
