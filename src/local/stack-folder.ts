import { existsSync } from "node:fs";
import { join } from "node:path";
import type { Hex } from "viem";
import { generatePrivateKey } from "viem/accounts";
import { type Deployment, readDeploymentFile } from "../chain/deployment.ts";
import { readKeyFile } from "../chain/keys.ts";
import { messageOf, SaihmError } from "../protocol/errors.ts";
import type { Lock } from "../sql/driver.ts";
import { tryLockFile } from "../sql/lock-file.ts";
import { makePrivateFolder, userPath, writeFileDurably } from "../system/files.ts";
import { hasChain } from "./chain/index.ts";

/** Where a stack keeps each thing. All are absolute paths. */
export type StackPaths = Record<
  "data" | "deployment" | "adminKey" | "relayerKey" | "chain" | "operator" | "indexer",
  string
>;

export interface StackFolder {
  adminKey: Hex;
  relayerKey: Hex;
  /** Undefined until a first start has got as far as the contracts. */
  deployment: Deployment | undefined;
}

export function stackPaths(folder: string): StackPaths {
  if (folder.trim() === "") throw new SaihmError("invalid_argument", "the data folder's name is empty");
  const data = userPath(folder);
  return {
    data,
    deployment: join(data, "deployment.json"),
    adminKey: join(data, "admin.key"),
    relayerKey: join(data, "relayer.key"),
    chain: join(data, "chain"),
    operator: join(data, "operator"),
    indexer: join(data, "indexer"),
  };
}

/** Creates the folder if need be, and keeps every other stack out of it. */
export function lockFolder({ data }: StackPaths): Lock {
  let lock: Lock | undefined;
  try {
    makePrivateFolder(data);
    lock = tryLockFile(join(data, "stack.lock"));
  } catch (cause) {
    const message = `cannot use ${data} as the data folder (${messageOf(cause)}); choose another with --data`;
    throw new SaihmError("invalid_argument", message, { cause });
  }
  if (lock) return lock;
  throw new SaihmError(
    "in_use",
    `a stack is already running on ${data}; stop it, or choose another folder with --data`,
  );
}

/**
 * A first start makes the keys, the chain, the deployment file and the operator's data, in that order, and a later
 * one carries on from wherever it stopped. A gap in the order means that something was lost, and is never filled anew.
 */
export function readFolder(paths: StackPaths): StackFolder {
  const present = (path: string): boolean => (path === paths.chain ? hasChain(path) : existsSync(path));
  const order = [paths.adminKey, paths.relayerKey, paths.chain, paths.deployment, paths.operator];
  const gap = order.find((path, index) => !present(path) && order.slice(index).some(present));
  if (gap) {
    const message = `${gap} is missing from a folder that has a stack's later files; restore it, or choose another folder with --data`;
    throw new SaihmError("not_found", message);
  }
  return {
    adminKey: keyAt(paths.adminKey),
    relayerKey: keyAt(paths.relayerKey),
    deployment: present(paths.deployment) ? readDeploymentFile(paths.deployment) : undefined,
  };
}

/** Each folder has keys of its own, so a request signed for one stack's anchor means nothing to another's. */
function keyAt(path: string): Hex {
  if (!existsSync(path)) writeFileDurably(path, `${generatePrivateKey()}\n`);
  try {
    return readKeyFile(path);
  } catch (cause) {
    throw new SaihmError("invalid_argument", `${path} holds no private key; restore it from a backup`, { cause });
  }
}
