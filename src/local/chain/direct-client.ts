import { custom, RpcRequestError } from "viem";
import { type ChainClient, clientOver } from "../../chain/client.ts";
import { type Call, dispatch, isPaged, type Methods, type RpcError, rpcCode } from "./json-rpc.ts";

/** A client for the parts that share the chain's process. It answers as the RPC port does, without the two hops. */
export function directClient(methods: Methods, url: string): ChainClient {
  async function request({ method, params }: Call): Promise<unknown> {
    try {
      const result = await dispatch(methods, method, params);
      if (!isPaged(result)) return result;
      const pages: unknown[][] = [];
      for await (const page of result) pages.push(page);
      return pages.flat();
    } catch (error) {
      const { code, message, data } = error as RpcError;
      const refusal = { code: typeof code === "number" ? code : rpcCode.internal, message, data };
      throw new RpcRequestError({ url, body: { method }, error: refusal });
    }
  }
  return clientOver(custom({ request }, { retryCount: 0 }));
}
