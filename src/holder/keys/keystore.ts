import { randomBytes } from "node:crypto";
import { chmodSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { fromHex, toHex } from "../../protocol/bytes.ts";
import { hasCode, messageOf, SaihmError } from "../../protocol/errors.ts";
import { Identity, minSeedLength } from "../../protocol/secret/identity.ts";
import { isLocked, lock, unlock } from "../../protocol/secret/passphrase.ts";
import { makePrivateFolder, userPath, writeFileDurably } from "../../system/files.ts";
import { decodeText } from "../../system/user-files.ts";
import { defaultHome, type HolderOptions } from "../options.ts";
import { parseSeed } from "./seed.ts";

const version = 1;
const purpose = "SAIHM-KEYSTORE-v1";

export interface Wallet {
  seed: Uint8Array;
  identity: Identity;
}

type Place = Pick<HolderOptions, "home" | "passphrase">;

export function keystorePath({ home = defaultHome }: Place): string {
  return join(userPath(home), "keystore.json");
}

export function walletOf(seed: Uint8Array | string = randomBytes(minSeedLength)): Wallet {
  const bytes = typeof seed === "string" ? parseSeed(seed) : seed;
  return { seed: bytes, identity: new Identity(bytes) };
}

/** The given seed, or else the keystore's. Only where there is no keystore at all is a new one made. */
export function loadWallet(options: Place & Pick<HolderOptions, "seed">): Wallet {
  if (options.seed !== undefined) return walletOf(options.seed);
  return readKeystore(options) ?? createKeystore(options, walletOf());
}

/** Stores a wallet unless the home has one, and gives the one that the home then has. Racing processes agree. */
export function createKeystore(place: Place, wallet: Wallet): Wallet {
  try {
    writeKeystore(place, wallet, { replace: false });
    return wallet;
  } catch (error) {
    const winner = hasCode(error, "EEXIST") ? readKeystore(place) : undefined;
    return winner ?? unusable(place, `cannot be written (${messageOf(error)})`);
  }
}

export function writeKeystore(place: Place, { seed, identity }: Wallet, { replace }: { replace: boolean }): void {
  const secret =
    place.passphrase === undefined ? { seed: toHex(seed) } : { locked: lock(seed, place.passphrase, purpose) };
  const text = `${JSON.stringify({ version, holderId: identity.holderId, ...secret }, null, 2)}\n`;
  makePrivateFolder(userPath(place.home ?? defaultHome));
  writeFileDurably(keystorePath(place), text, { exclusive: !replace });
}

/** The home's wallet, or undefined when it has no key file. */
export function readKeystore(place: Place): Wallet | undefined {
  const file = readKeyFile(place);
  if (!file) return undefined;
  const wallet = walletOf(seedIn(file, place));
  // Any 32 bytes are a seed, so without this check a flipped digit would be a new identity.
  return wallet.identity.holderId === file.holderId ? wallet : damaged(place, "its seed does not match its holderId");
}

/** Whether the home's key file asks for a passphrase. */
export function isKeystoreLocked(place: Place): boolean {
  return readKeyFile(place)?.locked !== undefined;
}

function readKeyFile(place: Place): Record<string, unknown> | undefined {
  const path = keystorePath(place);
  let text: string | undefined;
  try {
    text = decodeText(readFileSync(path))?.trim();
  } catch (error) {
    return hasCode(error, "ENOENT") ? undefined : unusable(place, `cannot be read (${messageOf(error)})`);
  }
  closeToOthers(path);

  let file: Record<string, unknown> | null;
  try {
    file = JSON.parse(text ?? "");
  } catch {
    // The parser's own message would quote the seed.
    return damaged(place, text === "" ? "it is empty" : "it is not JSON");
  }
  if (typeof file?.version !== "number") damaged(place, "it is not a keystore");
  if (file.version !== version)
    unusable(place, `has version ${file.version}, which this release cannot read; upgrade saihm`);
  return file;
}

/** Copying a home often loses its modes. A read-only mount cannot be mended, and is its owner's choice. */
function closeToOthers(path: string): void {
  try {
    if (statSync(path).mode & 0o077) chmodSync(path, 0o600);
  } catch (error) {
    if (!hasCode(error, "EROFS", "EPERM")) throw error;
  }
}

function seedIn({ seed, locked }: Record<string, unknown>, place: Place): Uint8Array {
  if (typeof seed === "string" && /^([0-9a-f]{2}){32,}$/.test(seed)) return fromHex(seed);
  if (!isLocked(locked)) damaged(place, "it holds no seed");
  if (place.passphrase === undefined) unusable(place, "is locked; set SAIHM_PASSPHRASE");
  return unlock(locked, place.passphrase, purpose);
}

function damaged(place: Place, reason: string): never {
  return unusable(
    place,
    `is damaged: ${reason}. Move it aside, then run \`saihm init --restore\` with your backup words`,
  );
}

function unusable(place: Place, problem: string): never {
  throw new SaihmError("no_wallet_seed", `the key file ${keystorePath(place)} ${problem}`);
}
