import { after } from "node:test";
import { findEvents } from "../../src/chain/events.ts";
import type { HolderOptions } from "../../src/holder/index.ts";
import type { OperatorOptions } from "../../src/operator/index.ts";
import { openTiers } from "../../src/operator/storage.ts";
import { startChain } from "../support/chain.ts";
import { testOperator } from "../support/operator.ts";
import { startMiddleman } from "./middleman.ts";

/** A chain and an operator for one test file. */
export async function scene(settings: Partial<OperatorOptions> = {}) {
  const chain = await startChain();
  const operator = await testOperator(chain, settings);
  const middlemen: { stop(): void }[] = [];
  const tiers = await openTiers(operator.options);
  after(async () => {
    await tiers.close();
    for (const middleman of middlemen) middleman.stop();
    await operator.stop();
    await chain.stop();
  });

  return {
    chain,
    operator,
    /** An enrolled holder that reaches the operator through a middleman of its own. */
    async behindMiddleman(options: HolderOptions = {}) {
      const middleman = await startMiddleman(operator.url);
      middlemen.push(middleman);
      return { middleman, holder: await operator.enrolled({ ...options, operatorUrl: middleman.url }) };
    },
    /** A cell's bytes in the LOCAL tier. */
    blob({ holderId }, cellId) {
      const place = { tier: "LOCAL", holder_id: holderId, cell_id: cellId };
      return { get: () => tiers.get(place), put: (bytes: Uint8Array) => tiers.put(place, bytes) };
    },
    /** The operations that the chain has in a holder's name, in order. */
    async anchored({ holderId }) {
      const receipts = await findEvents(chain.client, chain.deployment, { types: ["ReceiptAnchored"], key: holderId });
      return receipts.map(({ operation }) => operation);
    },
  };
}
