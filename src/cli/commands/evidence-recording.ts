import { createHash } from "node:crypto";
import { type Command, InvalidArgumentError, Option } from "commander";
import type { CapturePolicy } from "../../evidence/capture/policy.ts";
import type { Outcome } from "../../evidence/format/record.ts";
import type { Action } from "../../evidence/issuer/action.ts";
import { toHex } from "../../protocol/bytes.ts";
import { describeError } from "../../protocol/errors.ts";
import { userPath } from "../../system/files.ts";
import { stopRequested } from "../../system/shutdown.ts";
import { readPieces, writeUserFile } from "../../system/user-files.ts";
import { repeated } from "../arguments.ts";
import { print, printable, remark } from "../output.ts";
import { addIssuerCommand, type IssuerFlags, remarkUndelivered, withIssuer } from "./evidence-issuer.ts";

interface RecordingFlags extends IssuerFlags {
  agent?: string;
  policy?: string;
}

interface RecordFlags extends RecordingFlags {
  type: string;
  subtype?: string;
  outcome: Outcome;
  input?: string;
  inputFile?: string;
  inputSummary?: string;
  output?: string;
  outputFile?: string;
  outputSummary?: string;
  ref?: Action["externalRefs"];
  redact?: string[];
  salt?: boolean;
  out?: string;
}

function addRecordingCommand(parent: Command, usage: string, description: string): Command {
  return addIssuerCommand(parent, usage, description)
    .option("--agent <id>", `whose chain it is (default: the policy's, or "default")`)
    .option("--policy <file>", "a capture policy, in YAML or JSON", userPath);
}

async function policyOf(flags: RecordingFlags): Promise<CapturePolicy & { agent: string }> {
  const { capturePolicy, readCapturePolicy } = await import("../../evidence/capture/policy.ts");
  const policy = flags.policy ? readCapturePolicy(flags.policy) : capturePolicy();
  const { agent = "default" } = flags.agent === undefined ? policy : capturePolicy({ agent: flags.agent });
  return { ...policy, agent };
}

function reference(input: string, earlier: Action["externalRefs"] = []): Action["externalRefs"] {
  const [, type, value] = /^([^=]+)=(.*)$/s.exec(input) ?? [];
  if (type === undefined || value === undefined) throw new InvalidArgumentError("It must be TYPE=VALUE.");
  return [...earlier, { type, value }];
}

function hashFile(path: string | undefined): Uint8Array | undefined {
  if (path === undefined) return undefined;
  const hash = createHash("sha256");
  for (const piece of readPieces(path, { maxBytes: Number.POSITIVE_INFINITY })) hash.update(piece);
  return hash.digest();
}

async function actionOf(flags: RecordFlags): Promise<Action> {
  const { agent, context, redaction } = await policyOf(flags);
  const { type, subtype, outcome, input, inputSummary, output, outputSummary, ref: externalRefs, redact = [] } = flags;
  return {
    ...{ agent, context, type, subtype, outcome, input, inputSummary, output, outputSummary, externalRefs },
    inputHash: hashFile(flags.inputFile),
    outputHash: hashFile(flags.outputFile),
    redaction: { ...redaction, fields: [...(redaction?.fields ?? []), ...redact], salt: flags.salt ?? redaction?.salt },
  };
}

async function record(flags: RecordFlags): Promise<void> {
  const action = await actionOf(flags);
  const { withReceipts } = await import("../../evidence/format/transparent.ts");
  await withIssuer(flags, async (issuer) => {
    const { recordId } = await issuer.record(action);
    // From here on the record exists. To fail would invite a second one for the same action.
    await issuer.flush().catch(remarkUndelivered);
    const { agent, sequence, chainHash, statement, receipt, salts } = await issuer.find(recordId);
    try {
      if (flags.out) writeUserFile(flags.out, receipt ? withReceipts(statement, [receipt]) : statement);
    } catch (error) {
      remark(`The record is made, but --out is not written; use saihm evidence export. ${describeError(error)}`);
    }
    const result = { recordId, agent, sequence, chainHash: toHex(chainHash), receipted: receipt !== null, salts };
    print(
      flags,
      result,
      printable(`Record ${sequence} of ${agent} is ${recordId}${receipt ? ", with a receipt" : ""}.`),
    );
  });
}

async function proxy(program: string, args: string[], flags: RecordingFlags): Promise<void> {
  const policy = await policyOf(flags);
  const { runProxy } = await import("../../evidence/capture/proxy.ts");
  const streams = { input: process.stdin, output: process.stdout, stop: stopRequested() };
  await withIssuer(
    flags,
    async (issuer) => {
      process.exitCode = await runProxy({
        issuer,
        policy,
        agent: policy.agent,
        command: [program, ...args],
        ...streams,
      });
      await issuer.flush().catch(remarkUndelivered);
    },
    remarkUndelivered,
  );
}

export function addRecordingCommands(evidence: Command): void {
  addRecordingCommand(evidence, "record", "Record one action")
    .option("--type <type>", "one of the draft's action types, or a reverse-DNS name", "local.saihm.action")
    .option("--subtype <text>", "a refinement of the type")
    .option(
      "--outcome <state>",
      "completed, failed, partially_completed, reversed or pending_confirmation",
      "completed",
    )
    .option("--input <text>", "what the agent was given; only its hash is kept")
    .addOption(new Option("--input-file <file>", "the same, from a file").conflicts("input").argParser(userPath))
    .option("--output <text>", "what it produced; only its hash is kept")
    .addOption(new Option("--output-file <file>", "the same, from a file").conflicts("output").argParser(userPath))
    .option("--input-summary <text>", "stays readable unless redacted")
    .option("--output-summary <text>", "the record's outcome_summary; stays readable unless redacted")
    .option("--ref <type=value>", "a reference to another system; repeatable", reference)
    .option("--redact <path>", "a field to replace by its hash, such as input_summary; repeatable", repeated)
    .option("--salt", "salt the hashes of redacted fields")
    .option("--out <file>", "also write the record, with its receipt, to a .cose file", userPath)
    .action(record);

  addRecordingCommand(
    evidence,
    "proxy <command> [args...]",
    "Run a stdio MCP server, and record its material tool calls",
  )
    .usage("[options] -- COMMAND [ARG...]")
    .passThroughOptions()
    .action(proxy);

  addIssuerCommand(
    evidence,
    "salts <record-id>",
    "Show the salts that revealing a record's redacted values takes",
  ).action((recordId: string, flags: IssuerFlags) =>
    withIssuer(flags, async (issuer) => {
      const { sequence, salts } = await issuer.find(recordId);
      const lines = Object.entries(salts).map(([path, salt]) => `record ${sequence}, ${path}: ${salt}`);
      print(flags, { sequence, salts }, lines.join("\n") || "Nothing in this record is salted.");
    }),
  );
}
