import { postAttestation } from "../../src/chain/calls.ts";
import { deploymentId } from "../../src/chain/deployment.ts";
import { Transactor } from "../../src/chain/transactor.ts";
import type { AttestationTerms } from "../../src/protocol/envelope.ts";
import type { Identity } from "../../src/protocol/secret/identity.ts";
import { signRequest } from "../../src/protocol/secret/request.ts";
import { nowSeconds } from "../../src/protocol/time.ts";
import { honestScene } from "../audit/scene.ts";
import { graphql, graphqlAnswer, indexed } from "../support/graphql.ts";
import { saihmIndexer } from "../support/indexer.ts";

export type World = Awaited<ReturnType<typeof indexedScene>>;

/** The audit's scene, with an indexer that has read it as history and follows whatever a test adds. */
export async function indexedScene(databaseUrl?: string) {
  const scene = await honestScene();
  await scene.rpc("anvil_mine", ["0x20"]);
  const stranger = new Transactor(scene.client, scene.strangerKey);
  const indexer = await saihmIndexer(scene, { databaseUrl }).catch(async (error) => {
    await scene.stop();
    throw error;
  });
  const { graphqlUrl } = indexer;
  let awaitedHead: unknown;

  function attestationOf(holder: Identity, terms: AttestationTerms) {
    const draft = { operation: "ATTEST", terms, timestamp: nowSeconds(), kekVersion: 1 } as const;
    const { envelope, signature } = signRequest(holder, { ...draft, deployment: deploymentId(scene.deployment) });
    return { envelope, signature, publicKey: holder.publicKey };
  }

  return {
    ...scene,
    indexer,
    graphqlUrl,
    stranger,
    attestationOf,
    post: (attestation: ReturnType<typeof attestationOf>) =>
      stranger.send(postAttestation(scene.deployment, attestation)),
    /** The value of one field, once the index has all that the chain has. */
    async ask(field: string) {
      const head = await scene.rpc("eth_blockNumber");
      if (head !== awaitedHead) await indexed(graphqlUrl);
      awaitedHead = head;
      return (await graphql(graphqlUrl, `{ answer: ${field} }`)).answer;
    },
    /** The message with which a query is refused. */
    async refusal(query: string, variables?: object): Promise<string> {
      return (await graphqlAnswer(graphqlUrl, query, variables)).errors?.[0].message ?? "it was answered";
    },
    async stop() {
      await indexer.stop();
      await scene.stop();
    },
  };
}
