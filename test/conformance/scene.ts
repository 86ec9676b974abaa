import { after } from "node:test";
import { startChain } from "../support/chain.ts";
import { testOperator } from "../support/operator.ts";

export const chain = await startChain();
export const operator = await testOperator(chain);
after(async () => {
  await operator.stop();
  await chain.stop();
});
