import { type Command, InvalidArgumentError, Option } from "commander";
import type { CustodianClient } from "../../evidence/client.ts";
import type { ChainHead } from "../../evidence/format/statement.ts";
import type { Bundle } from "../../evidence/verifier/bundle.ts";
import type { WitnessCheck } from "../../evidence/verifier/evidence.ts";
import type { Verdict } from "../../evidence/verifier/verdict.ts";
import { fromHex } from "../../protocol/bytes.ts";
import { CodedError, SaihmError } from "../../protocol/errors.ts";
import { userPath } from "../../system/files.ts";
import { addCommand, repeated } from "../arguments.ts";
import { type ChainFlags, chainFrom, withChainFlags } from "../chain-flags.ts";
import { type OutputOptions, print, printable } from "../output.ts";
import { asksForWitness } from "./evidence-flags.ts";
import { addIssuerCommand, type IssuerFlags, withIssuer } from "./evidence-issuer.ts";

interface TrustFlags extends OutputOptions, ChainFlags {
  key?: string[];
  custodianKey?: string[];
  custodian?: string;
  token?: string;
  logId?: string;
}

interface VerifyFlags extends TrustFlags {
  receipt?: string[];
  reveal?: string;
  after?: ChainHead;
  headersOnly?: boolean;
}

type ExportFlags = TrustFlags & IssuerFlags & { out: string; agent?: string; postQuantum?: boolean };

function paths(input: string, earlier?: string[]): string[] {
  return repeated(userPath(input), earlier);
}

function chainHead(input: string): ChainHead {
  const [, sequence, hash] = /^\s*(\d{1,15}):(?:0x)?([0-9a-f]{64})\s*$/i.exec(input) ?? [];
  if (!hash) throw new InvalidArgumentError("It must be a sequence number, a colon and 64 hex digits.");
  return { sequence: Number(sequence), chainHash: fromHex(hash) };
}

function addTrustOptions(command: Command): Command {
  return withChainFlags(command)
    .option("--key <file>", "the issuer's public key, in PEM; repeatable", paths)
    .option("--custodian-key <file>", "the custodian's public key: every record must then have a receipt", paths)
    .addOption(new Option("--token <token>", "a read token for --custodian").env("SAIHM_EVIDENCE_TOKEN"))
    .option("--log-id <id>", "the log at the witness (default: the one that the custodian names)");
}

async function keysOf({ key = [], custodianKey = [] }: TrustFlags): Promise<Pick<Bundle, "keys" | "custodianKeys">> {
  const { readPublicKeys } = await import("../../evidence/keys/key-files.ts");
  return { keys: key.flatMap(readPublicKeys), custodianKeys: custodianKey.flatMap(readPublicKeys) };
}

async function clientOf({ custodian, token }: TrustFlags): Promise<CustodianClient> {
  if (!custodian || !token)
    throw new SaihmError("invalid_argument", "reading from a custodian takes --custodian and --token");
  return new (await import("../../evidence/client.ts")).CustodianClient(custodian, token);
}

async function witnessOf(flags: TrustFlags, command: Command): Promise<WitnessCheck | undefined> {
  return asksForWitness(command) ? { ...(await chainFrom(flags)), logId: flags.logId } : undefined;
}

/** Prints a verdict. A failed one ends the command as a failure, after its JSON if that was asked for. */
async function conclude(flags: OutputOptions, verdict: Verdict, bundle?: string): Promise<void> {
  const { describeFailure, findings } = await import("../../evidence/verifier/verdict.ts");
  const { records, failure } = verdict;
  const last = records.at(-1);
  const head = last && { sequence: last.sequence, chainHash: last.chainHash };
  const receipts = records.reduce((sum, { admission }) => sum + (admission?.receipts ?? 0), 0);
  const lines = [...findings(verdict), ...(bundle ? [`The bundle is in ${bundle}; open its report.html.`] : [])];
  const result = { ...verdict, records: records.length, receipts, head, bundle };
  if (flags.json || !failure) print(flags, result, printable(lines.join("\n")));
  if (failure) throw new CodedError("verification_failed", describeFailure(failure));
}

async function verify(files: string[], flags: VerifyFlags, command: Command): Promise<void> {
  if (!flags.key && !flags.custodianKey) {
    throw new SaihmError(
      "invalid_argument",
      "give the issuer's public key with --key, or for a bundle --custodian-key",
    );
  }
  const { readEvidence, readMessage } = await import("../../evidence/verifier/bundle.ts");
  const { readDisclosures } = await import("../../evidence/verifier/disclosures.ts");
  const { verifyEvidence } = await import("../../evidence/verifier/evidence.ts");
  const witness = await witnessOf(flags, command);
  if (flags.custodian && !witness)
    throw new SaihmError("invalid_argument", "--custodian goes with --deployment and --rpc");
  const verdict = await verifyEvidence(readEvidence(files.map(userPath)), {
    ...(await keysOf(flags)),
    receipts: flags.receipt?.map(readMessage),
    disclosures: flags.reveal ? readDisclosures(flags.reveal) : [],
    after: flags.after,
    allowWithheld: flags.headersOnly,
    witness: witness && { ...witness, custodian: flags.custodian ? await clientOf(flags) : undefined },
  });
  await conclude(flags, verdict);
}

async function exportBundle(flags: ExportFlags, command: Command): Promise<void> {
  const { exportFromCustodian, exportFromIssuer } = await import("../../evidence/verifier/export.ts");
  const { agent, postQuantum, out: folder } = flags;
  const options = { ...(await keysOf(flags)), witness: await witnessOf(flags, command), agent, postQuantum, folder };
  if (flags.token) return conclude(flags, await exportFromCustodian(await clientOf(flags), options), folder);
  if (options.witness || postQuantum) {
    throw new SaihmError("invalid_argument", "anchors and second receipts come from the custodian; give --token");
  }
  await withIssuer(flags, async (issuer) => conclude(flags, await exportFromIssuer(issuer, options), folder));
}

export function addVerifierCommands(evidence: Command): void {
  addTrustOptions(
    addCommand(
      evidence,
      "verify <file...>",
      "Check .cose records in order, a folder of them or a bundle; offline, unless given a deployment",
    ),
  )
    .option("--custodian <url>", "ask the custodian for proofs of every anchor, newer ones too")
    .option("--receipt <file>", "a receipt that was kept apart from its record; repeatable", paths)
    .option(
      "--reveal <file>",
      "redacted values to check: a YAML or JSON list of {sequence, path, value, salt}",
      userPath,
    )
    .option("--after <sequence:hash>", "the record before the first one given, when that is not record 0", chainHead)
    .option("--headers-only", "accept records without payloads, for a weaker verdict")
    .action(verify);

  addTrustOptions(
    addIssuerCommand(
      evidence,
      "export",
      "Write a chain as a bundle with a report: the custodian's copy with --token, else the issuer's",
    ),
  )
    .requiredOption("--out <dir>", "a new or empty folder", userPath)
    .option("--agent <id>", "whose chain, if there are several")
    .option("--post-quantum", "add each record's ML-DSA-65 receipt")
    .action(exportBundle);
}
