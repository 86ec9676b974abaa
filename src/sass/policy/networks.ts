import { BlockList, isIPv6 } from "node:net";

const lists = new WeakMap<readonly string[], BlockList>();

function familyOf(address: string): "ipv4" | "ipv6" {
  return isIPv6(address) ? "ipv6" : "ipv4";
}

function listOf(networks: readonly string[]): BlockList {
  const list = new BlockList();
  for (const network of networks) {
    const [address = "", prefix] = network.split("/");
    if (prefix === undefined) list.addAddress(address, familyOf(address));
    else list.addSubnet(address, Number(prefix), familyOf(address));
  }
  lists.set(networks, list);
  return list;
}

/** An IPv4 address matches in its IPv6-mapped form too. What is no address matches nothing. */
export function inNetworks(networks: readonly string[], address: string): boolean {
  return (lists.get(networks) ?? listOf(networks)).check(address, familyOf(address));
}
