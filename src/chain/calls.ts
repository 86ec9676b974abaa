import {
  type Abi,
  type Address,
  type ContractFunctionArgs,
  type ContractFunctionName,
  encodeFunctionData,
  type Hex,
} from "viem";
import type { PropId } from "../protocol/ids.ts";
import type { ContractName, Deployment } from "./deployment.ts";
import { abis } from "./generated/abis.ts";
import { hexOf } from "./hex.ts";
import type { Publication } from "./terms.ts";

/** A transaction that is yet to be signed: `new Transactor(client, key).send(call)` sends it. */
export interface Call {
  to: Address;
  data: Hex;
}

/** Anyone may, once the proposal has passed. */
export function executeProposal(deployment: Deployment, propId: PropId): Call {
  return call(deployment, "governance", "execute", [hexOf(propId)]);
}

/** Anyone may. */
export function postAttestation(deployment: Deployment, { envelope, signature, publicKey }: Publication): Call {
  return call(deployment, "attestations", "post", [hexOf(envelope), hexOf(signature), hexOf(publicKey)]);
}

/** Anchors the next head of the log `logIdOf(sender, name)`. The name and the root are 32 bytes each. */
export function anchorTreeHead(deployment: Deployment, head: { name: Hex; treeSize: number; rootHash: Hex }): Call {
  return call(deployment, "witness", "anchorHead", [head.name, head.treeSize, head.rootHash]);
}

/** The admin may at any time, and anyone once the cadence has elapsed. */
export function rotateKek(deployment: Deployment): Call {
  return call(deployment, "kekRegistry", "rotate", []);
}

export function revokeKek(deployment: Deployment, version: number): Call {
  return call(deployment, "kekRegistry", "revoke", [version]);
}

export function addRelayer(deployment: Deployment, relayer: Address): Call {
  return call(deployment, "anchor", "setRelayer", [relayer, true]);
}

export function removeRelayer(deployment: Deployment, relayer: Address): Call {
  return call(deployment, "anchor", "setRelayer", [relayer, false]);
}

/** Nothing changes until the successor sends `acceptAdmin`. The zero address withdraws the offer. */
export function transferAdmin(deployment: Deployment, successor: Address): Call {
  return call(deployment, "anchor", "transferAdmin", [successor]);
}

export function acceptAdmin(deployment: Deployment): Call {
  return call(deployment, "anchor", "acceptAdmin", []);
}

function call<Contract extends ContractName, Name extends ContractFunctionName<(typeof abis)[Contract], "nonpayable">>(
  deployment: Deployment,
  contract: Contract,
  functionName: Name,
  args: ContractFunctionArgs<(typeof abis)[Contract], "nonpayable", Name>,
): Call {
  const data = encodeFunctionData<Abi, string>({ abi: abis[contract], functionName, args: args as unknown[] });
  return { to: deployment.contracts[contract], data };
}
