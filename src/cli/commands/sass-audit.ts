import type { Command } from "commander";
import { SaihmError } from "../../protocol/errors.ts";
import { parseId } from "../../protocol/ids.ts";
import type { Head } from "../../sass/trail/record.ts";
import { userPath } from "../../system/files.ts";
import { counted } from "../../system/words.ts";
import { type ChainFlags, chainFrom, privateKeyFrom, withChainFlags } from "../chain-flags.ts";
import { print, printable, withProgress } from "../output.ts";
import { addDataCommand, reviewOf } from "./sass-data.ts";

export function addAuditCommands(audit: Command): void {
  withChainFlags(addDataCommand(audit, "verify", "check every hash and signature"))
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
      const text = `The log is valid: ${counted(report.records, "record")}.${anchored}`;
      print(options, { valid: true, ...report, witnessed: witnessed?.size }, text);
    });

  withChainFlags(addDataCommand(audit, "anchor", "put the log's head on the chain"))
    .option("--key-file <file>", "the account that owns the log there, and pays (default: SAIHM_ANCHOR_KEY)")
    .action(async (options) => {
      const privateKey = privateKeyFrom(options.keyFile, "SAIHM_ANCHOR_KEY");
      const { anchorAudit } = await import("../../sass/trail/anchor.ts");
      const anchored = await anchorAudit(options.data, await chainFrom(options), privateKey);
      print(options, anchored, `Anchored ${counted(anchored.size, "record")} under the log id ${anchored.logId}.`);
    });

  addDataCommand(audit, "show", "check the log and print it, with what agents sent")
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

  addDataCommand(audit, "purge [session]", "remove what a session sent; the chain stays valid")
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
