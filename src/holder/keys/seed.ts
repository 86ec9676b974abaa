import { entropyToMnemonic, mnemonicToEntropy } from "@scure/bip39";
import { wordlist } from "@scure/bip39/wordlists/english.js";
import { fromHex, toHex } from "../../protocol/bytes.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { minSeedLength } from "../../protocol/secret/identity.ts";

const wordCount = 24;

/** Reads a wallet seed from hex or from backup words, numbered or not. No error repeats any of it. */
export function parseSeed(input: string): Uint8Array {
  const text = input.trim().toLowerCase();
  const hex = /^(?:0x)?([0-9a-f]+)$/.exec(text)?.[1];
  if (hex !== undefined) {
    if (hex.length % 2 === 0 && hex.length >= 2 * minSeedLength) return fromHex(hex);
    refuse(`a seed in hex has an even number of digits, at least ${2 * minSeedLength}; this one has ${hex.length}`);
  }

  const words = text.match(/\p{L}+/gu) ?? [];
  if (words.length !== wordCount) refuse(`a seed is ${2 * minSeedLength} hex digits or ${wordCount} backup words`);
  const unknown = words.findIndex((word) => !wordlist.includes(word));
  if (unknown >= 0) refuse(`backup word ${unknown + 1} is not in the BIP-39 list`);
  try {
    return mnemonicToEntropy(words.join(" "), wordlist);
  } catch {
    return refuse("the backup words fail their checksum; one is wrong or out of order");
  }
}

/** What to write down to restore a seed. The words are the seed itself in BIP-39's alphabet; a longer seed stays hex. */
export function backupOf(seed: Uint8Array): string {
  return seed.length === minSeedLength ? entropyToMnemonic(seed, wordlist) : toHex(seed);
}

function refuse(reason: string): never {
  throw new SaihmError("no_wallet_seed", reason);
}
