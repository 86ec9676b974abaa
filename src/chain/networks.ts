// Holders load this file at every start, so it does without viem.

export interface Network {
  /** As `npm run deploy -- --network` takes it. */
  name: string;
  title: string;
  chainId: number;
  rpcUrl: string;
  /** A Blockscout, where the network has one. */
  explorerUrl: string | undefined;
  /** The coin that pays for gas. */
  currency: string;
}

export const networks = {
  local: {
    name: "local",
    title: "a local chain",
    chainId: 31_337,
    rpcUrl: "http://127.0.0.1:8545",
    explorerUrl: undefined,
    currency: "ETH",
  },
  cotiTestnet: {
    name: "cotiTestnet",
    title: "COTI testnet",
    chainId: 7_082_400,
    rpcUrl: "https://testnet.coti.io/rpc",
    explorerUrl: "https://testnet.cotiscan.io",
    currency: "COTI",
  },
  cotiMainnet: {
    name: "cotiMainnet",
    title: "COTI mainnet",
    chainId: 2_632_500,
    rpcUrl: "https://mainnet.coti.io/rpc",
    explorerUrl: "https://mainnet.cotiscan.io",
    currency: "COTI",
  },
} as const satisfies Record<string, Network>;

/** COTI's limits. Whatever stays under them also fits any chain that runs geth with its defaults and has the gas. */
export const chainLimits = {
  /** A whole signed transaction. */
  transactionBytes: 128 * 1024,
  /** A call or an estimate. */
  callGas: 50_000_000,
} as const;

export function networkOf(chainId: number): Network | undefined {
  return Object.values(networks).find((network) => network.chainId === chainId);
}
