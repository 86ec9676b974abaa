import { type Command, Option } from "commander";
import type { Hex } from "viem";
import type { AuditOptions, AuditReport } from "../../audit/audit.ts";
import type { Publication } from "../../chain/terms.ts";
import type { IntegrityReport } from "../../holder/integrity.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { addCommand } from "../arguments.ts";
import type { Target } from "../audit-target.ts";
import { type ChainFlags, privateKeyFrom, withChainFlags } from "../chain-flags.ts";
import { type OutputOptions, print, printable, withProgress } from "../output.ts";
import { addCertificateCommands } from "./certificate.ts";

interface AuditFlags extends OutputOptions, ChainFlags {
  /** False with `--no-graphql`. */
  graphql?: string | false;
  holder?: boolean;
  attest?: boolean;
  keyFile?: string;
  out?: string;
  unanswered?: boolean;
}

interface HolderPart {
  holder: IntegrityReport & { holderId: string };
  signed: Publication | undefined;
}

/** How an attestation leaves this machine, and where it went. */
type Outlet = { key: Hex } | { file: string };
type Delivery = { txHash: Hex } | { file: string };

export function addAuditCommands(program: Command): void {
  const attesting = (flags: string, description: string): Option =>
    new Option(flags, description).implies({ attest: true });
  withChainFlags(addCommand(program, "audit", "rebuild the state from the receipts, and compare contracts and indexer"))
    .option("--graphql <url>", "an indexer to compare (default: the operator's, unless you name the deployment)")
    .option("--no-graphql", "compare no indexer")
    .option("--holder", "also hold the chain against this machine's own log")
    .option("--attest", "as --holder, and post the result on chain, paid by SAIHM_SENDER_KEY")
    .addOption(attesting("--key-file <file>", "pay for the attestation with the key in this file").conflicts("out"))
    .addOption(attesting("--out <file>", "write the attestation's transaction here, for anyone to send"))
    .addOption(attesting("--unanswered", "attest although the operator cannot be asked about your other devices"))
    .action(runAudit);

  addCertificateCommands(program);
}

async function runAudit(flags: AuditFlags): Promise<void> {
  const { audit } = await import("../../audit/audit.ts");
  const { connect } = await import("../../chain/client.ts");
  const { auditTarget } = await import("../audit-target.ts");
  const outlet = flags.attest ? outletOf(flags) : undefined;
  const target = await auditTarget(flags);
  const chain = { client: connect(target.rpcUrls), deployment: target.deployment };
  const graphqlUrl = flags.graphql === false ? undefined : (flags.graphql ?? target.graphqlUrl);
  const { holder, signed } = flags.holder || outlet ? await askHolder(target, flags) : {};

  const report = await withProgress((onProgress) => audit({ ...chain, graphqlUrl, holder, onProgress }));
  const attestation = outlet && signed && (await deliver(signed, outlet, chain));
  print(flags, { ...report, holder, attestation }, printable(describe(report, holder, attestation)));

  const [first] = report.findings;
  if (first) {
    const count = report.findings.length;
    const lead = count === 1 ? "one finding" : `${count} findings, listed on standard output; the first`;
    throw new SaihmError("audit_failed", `${lead}: ${first.subject}: ${first.message}`);
  }
}

function outletOf({ out, keyFile }: AuditFlags): Outlet {
  if (out !== undefined) return { file: out };
  if (keyFile !== undefined || process.env.SAIHM_SENDER_KEY)
    return { key: privateKeyFrom(keyFile, "SAIHM_SENDER_KEY") };
  const cure = "set SAIHM_SENDER_KEY or give --key-file, or give --out FILE for someone else to send";
  throw new SaihmError("invalid_argument", `--attest needs a key that can pay for gas: ${cure}`);
}

async function askHolder(
  { deployment, rpcUrls: [rpcUrl] }: Target,
  { attest, unanswered }: AuditFlags,
): Promise<HolderPart> {
  const { deploymentId } = await import("../../chain/deployment.ts");
  const { sameDeployment } = await import("../../protocol/envelope.ts");
  const { withHolder } = await import("../holder.ts");
  return withHolder(
    async (holder) => {
      const own = deploymentId(await holder.deployment());
      if (!sameDeployment(own, deploymentId(deployment))) {
        const message = `this holder's operator uses anchor ${own.anchor} on chain ${own.chainId}; check SAIHM_OPERATOR_URL`;
        throw new SaihmError("wrong_deployment", message);
      }
      const integrity = { holderId: holder.holderId, ...(await holder.integrity()) };
      return { holder: integrity, signed: attest ? await holder.attestation({ unanswered }) : undefined };
    },
    { rpcUrl },
  );
}

async function deliver(signed: Publication, outlet: Outlet, { client, deployment }: AuditOptions): Promise<Delivery> {
  const call = (await import("../../chain/calls.ts")).postAttestation(deployment, signed);
  if ("key" in outlet) {
    const { Transactor } = await import("../../chain/transactor.ts");
    return { txHash: (await new Transactor(client, outlet.key).send(call)).transactionHash };
  }
  const { writeUserFile } = await import("../../system/user-files.ts");
  writeUserFile(outlet.file, `${JSON.stringify({ chainId: deployment.chainId, ...call }, null, 2)}\n`, { mode: 0o644 });
  return outlet;
}

function describe(report: AuditReport, holder?: HolderPart["holder"], attestation?: Delivery): string {
  const counts = Object.entries(report.counts).map(([name, count]) => `${name} ${count}`);
  const lines = [
    `Anchor ${report.anchor} on chain ${report.chainId}, at block ${report.block}`,
    `Rebuilt: ${counts.join(", ")}`,
    `Compared with: the contracts, and ${report.indexer ? `the indexer at block ${report.indexer.block}` : "no indexer"}`,
  ];
  if (holder) lines.push(`Holder ${holder.holderId}: bfsi ${holder.bfsi} (R ${holder.R}, M ${holder.M})`);
  if (holder?.unanswered) {
    lines.push(
      `The operator did not answer (${holder.unanswered}), so receipts from your other devices count as not yours`,
    );
  }
  if (attestation && "txHash" in attestation) lines.push(`Posted the attestation in transaction ${attestation.txHash}`);
  else if (attestation)
    lines.push(`Wrote the attestation's transaction to ${attestation.file}; any account may send it`);
  const findings = report.findings.map(({ source, subject, message }) => `[${source}] ${subject}: ${message}`);
  return [...lines, "", ...(report.ok ? ["No differences."] : findings)].join("\n");
}
