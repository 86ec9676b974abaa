import { after } from "node:test";
import { findEvents } from "../../src/chain/events.ts";
import type { HolderOptions } from "../../src/holder/index.ts";
import type { OperatorOptions } from "../../src/operator/index.ts";
import { startChain } from "../support/chain.ts";
import { testOperator } from "../support/operator.ts";
import { startMiddleman } from "./middleman.ts";

/** A chain and an operator for one test file. */
export async function scene(settings: Partial<OperatorOptions> = {}) {
  const chain = await startChain();
  const operator = await testOperator(chain, settings);
  const middlemen: { stop(): void }[] = [];
  after(async () => {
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
    /** The operations that the chain has in a holder's name, in order. */
    async anchored({ holderId }) {
      const receipts = await findEvents(chain.client, chain.deployment, { types: ["ReceiptAnchored"], key: holderId });
      return receipts.map(({ operation }) => operation);
    },
  };
}
