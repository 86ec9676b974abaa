import type { NetworkHooks } from "hardhat/types/hooks";

/**
 * Ignition simulates on the `pending` block, which COTI's nodes do not have, so simulations go to `latest`. Nonces
 * still ask for `pending`: nodes answer that from their pool, and Ignition needs it to see its own transaction.
 */
export default async (): Promise<Partial<NetworkHooks>> => ({
  onRequest(context, connection, request, next): ReturnType<typeof next> {
    const { method, params } = request;
    if (!["eth_call", "eth_estimateGas"].includes(method) || !Array.isArray(params)) {
      return next(context, connection, request);
    }
    // An estimate that names no block is of the pending one on older nodes.
    const [call, block = "pending", ...rest] = params;
    return next(context, connection, { ...request, params: [call, block === "pending" ? "latest" : block, ...rest] });
  },
});
