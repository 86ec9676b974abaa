// `saihm/chain`: typed access to a deployment's contracts.
export * from "./batch.ts";
export * from "./blocks.ts";
export * from "./calls.ts";
export { type ChainClient, connect } from "./client.ts";
export * from "./deploy.ts";
export * from "./deployment.ts";
export * from "./discover.ts";
export { chainError, type Revert, revertOf } from "./errors.ts";
export * from "./events.ts";
export * from "./generated/abis.ts";
export * from "./keys.ts";
export * from "./merkle.ts";
export * from "./networks.ts";
export * from "./reads.ts";
export * from "./transactor.ts";
export type { TransportOptions } from "./transport.ts";
export * from "./views.ts";
