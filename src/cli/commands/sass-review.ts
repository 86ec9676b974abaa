import type { Command } from "commander";
import { SaihmError } from "../../protocol/errors.ts";
import { parseId } from "../../protocol/ids.ts";
import { isoTime } from "../../protocol/time.ts";
import type { Review } from "../../sass/review/operations.ts";
import type { Head } from "../../sass/trail/record.ts";
import { userPath } from "../../system/files.ts";
import { addCommand } from "../arguments.ts";
import { type ChainFlags, chainFrom, privateKeyFrom, withChainFlags } from "../chain-flags.ts";
import { print, printable, withProgress } from "../output.ts";

function add(parent: Command, usage: string, description: string): Command {
  return addCommand(parent, usage, description).requiredOption("--data <dir>", "the daemon's folder");
}

async function reviewOf({ data }: { data: string }): Promise<Review> {
  const { review } = await import("../../sass/review/channel.ts");
  return review(data);
}

export function addBranchCommands(branch: Command): void {
  add(branch, "list", "list the branches that have changes").action(async (options) => {
    const branches = await (await reviewOf(options)).list();
    const rows = branches.map(({ id, agent, mode, createdAt, changes, conflicts }) =>
      [id, agent, mode, isoTime(createdAt), `${changes} changed`, `${conflicts} in conflict`].join("  "),
    );
    print(options, branches, rows.join("\n") || "No branch has changes.");
  });

  add(branch, "diff [id]", "show what a merge would do").action(async (id, options) => {
    const diff = await (await reviewOf(options)).diff({ id });
    print(options, diff, `${printable(diff.patch)}digest ${diff.digest}`);
  });

  add(branch, "merge [id]", "apply a branch to the workspace, and remove it")
    .option("--expect <digest>", "merge only if the changes are still those that diff showed")
    .option("--force", "overwrite files that changed in the workspace meanwhile")
    .action(async (id, options) => {
      const result = await (await reviewOf(options)).merge({ id, expect: options.expect, force: options.force });
      print(options, result, `Merged ${result.id}: ${result.merged} changed.`);
    });

  add(branch, "drop [id]", "discard a branch").action(async (id, options) => {
    const result = await (await reviewOf(options)).drop({ id });
    print(options, result, `Dropped ${result.id}.`);
  });
}

export function addAuditCommands(audit: Command): void {
  withChainFlags(add(audit, "verify", "check every hash and signature"))
    .option("--key <file>", "a copy of audit/public.pem that was kept elsewhere", userPath)
    .option("--log-id <id>", "also check against the head that is anchored under this id")
    .action(async (options) => {
      const { verifyAudit } = await import("../../sass/trail/verify.ts");
      const witnessed = await witnessedBy(options);
      const report = await withProgress((show) =>
        verifyAudit(options.data, {
          key: options.key,
          witnessed,
          visit: ({ event }) => event.seq % 1000 === 0 && show(`${event.seq} records`),
        }),
      );
      const anchored = witnessed ? ` The chain witnesses the first ${witnessed.size}.` : "";
      const text = `The log is valid: ${report.records} records.${anchored}`;
      print(options, { valid: true, ...report, witnessed: witnessed?.size }, text);
    });

  withChainFlags(add(audit, "anchor", "put the log's head on the chain"))
    .option("--key-file <file>", "the account that owns the log there, and pays (default: SAIHM_ANCHOR_KEY)")
    .action(async (options) => {
      const privateKey = privateKeyFrom(options.keyFile, "SAIHM_ANCHOR_KEY");
      const { anchorAudit } = await import("../../sass/trail/anchor.ts");
      const anchored = await anchorAudit(options.data, await chainFrom(options), privateKey);
      print(options, anchored, `${anchored.size} records are anchored under the log id ${anchored.logId}.`);
    });

  add(audit, "show", "check the log and print it, with what agents sent")
    .option("--session <id>", "only this session")
    .action(async (options) => {
      const { verifyAudit } = await import("../../sass/trail/verify.ts");
      const rows: object[] = [];
      await verifyAudit(options.data, {
        visit({ timestamp, event: { version: _, content_hash: __, seq, type, ...event } }, content): void {
          if (!options.session || options.session === event.session)
            rows.push({ seq, timestamp, type, ...event, content });
        },
      });
      print(options, rows, printable(rows.map((row) => JSON.stringify(row)).join("\n")));
    });

  add(audit, "purge [session]", "remove what a session sent; the chain stays valid")
    .option("--all", "every session")
    .action(async (session, options) => {
      if (!session === !options.all) throw new SaihmError("invalid_argument", "give either a session's id or --all");
      const result = await (await reviewOf(options)).purge({ session });
      print(options, result, `Sessions purged: ${result.purged}.`);
    });
}

async function witnessedBy(options: ChainFlags & { logId?: string }): Promise<Head | undefined> {
  if (options.logId === undefined) {
    if (options.rpc || options.anchor)
      throw new SaihmError("invalid_argument", "to check against the chain, give --log-id");
    return undefined;
  }
  const { witnessedHead } = await import("../../sass/trail/anchor.ts");
  return witnessedHead(await chainFrom(options), parseId(options.logId, "--log-id"));
}
