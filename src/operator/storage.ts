import { join } from "node:path";
import { SaihmError } from "../protocol/errors.ts";
import { Database } from "../sql/database.ts";
import { userPath } from "../system/files.ts";
import { migrations, type Tables } from "./store/tables.ts";
import { localTier } from "./tiers/local.ts";
import type { S3Options } from "./tiers/s3.ts";
import { type Tier, Tiers } from "./tiers/tiers.ts";

export interface StorageOptions {
  /** The folder for the SQLite database and the LOCAL tier. */
  data: string;
  /** A PostgreSQL URL, in place of SQLite. */
  databaseUrl?: string | undefined;
  /** The tiers to offer, the default first. Without it: the buckets, then LOCAL unless PostgreSQL has a bucket. */
  tiers?: string[] | undefined;
  s3?: S3Options | undefined;
  /** An S3-compatible Filecoin gateway. */
  filecoin?: S3Options | undefined;
}

export function databaseFile({ data }: StorageOptions): string {
  return join(userPath(data), "operator.sqlite");
}

export function openDatabase(storage: StorageOptions): Promise<Database<Tables>> {
  return Database.open<Tables>(storage.databaseUrl ?? databaseFile(storage), "operator", migrations);
}

export async function openTiers({ data, databaseUrl, s3, filecoin, tiers: offered }: StorageOptions): Promise<Tiers> {
  const tiers = new Map<string, Tier>();
  for (const [name, options] of Object.entries({ S3: s3, FILECOIN: filecoin })) {
    // The S3 client is large, so only an operator that uses it loads it.
    if (options) tiers.set(name, (await import("./tiers/s3.ts")).s3Tier(options));
  }
  tiers.set("LOCAL", localTier(join(userPath(data), "cells")));

  const missing = offered?.find((name) => !tiers.has(name));
  if (missing)
    throw new SaihmError(
      "invalid_argument",
      `tier ${missing} is not configured; there are ${[...tiers.keys()].join(", ")}`,
    );
  // Replicas share a database and a bucket, but not a disk: a cell in one's LOCAL tier would be lost to the others.
  const shared = databaseUrl !== undefined && tiers.size > 1;
  return new Tiers(tiers, offered ?? [...tiers.keys()].filter((name) => !shared || name !== "LOCAL"));
}
