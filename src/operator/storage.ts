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
  /** The tiers to offer, the default first. Without it: those that are configured, then LOCAL. */
  tiers?: string[] | undefined;
  s3?: S3Options | undefined;
  /** An S3-compatible Filecoin gateway. */
  filecoin?: S3Options | undefined;
}

export function databaseFile({ data }: StorageOptions): string {
  return join(userPath(data), "operator.sqlite");
}

export function localTierFolder({ data }: StorageOptions): string {
  return join(userPath(data), "cells");
}

export function openDatabase(storage: StorageOptions): Promise<Database<Tables>> {
  return Database.open<Tables>(storage.databaseUrl ?? databaseFile(storage), "operator", migrations);
}

export async function openTiers({ data, s3, filecoin, tiers: offered }: StorageOptions): Promise<Tiers> {
  const tiers = new Map<string, Tier>();
  for (const [name, options] of Object.entries({ S3: s3, FILECOIN: filecoin })) {
    // The S3 client is large, so only an operator that uses it loads it.
    if (options) tiers.set(name, (await import("./tiers/s3.ts")).s3Tier(options));
  }
  tiers.set("LOCAL", localTier(localTierFolder({ data })));

  const missing = offered?.find((name) => !tiers.has(name));
  if (missing)
    throw new SaihmError(
      "invalid_argument",
      `tier ${missing} is not configured; there are ${[...tiers.keys()].join(", ")}`,
    );
  return new Tiers(tiers, offered ?? [...tiers.keys()]);
}
