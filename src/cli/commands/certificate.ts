import type { Command } from "commander";
import type { Verdict } from "../../audit/verdict.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { addCommand } from "../arguments.ts";
import { type ChainFlags, chainFrom, rpcUrlsFrom, withChainFlags } from "../chain-flags.ts";
import { type OutputOptions, print } from "../output.ts";

export function addCertificateCommands(program: Command): void {
  addCommand(program, "certificate", "write the proof that a memory of yours was erased")
    .argument("<cellId>", "a cell that you have forgotten")
    .option("--out <file>", "where to write it; standard output unless given")
    .action(runCertificate);

  withChainFlags(addCommand(program, "verify", "check an erasure certificate against the chain, with no identity"))
    .argument("<file>", "the certificate; with --anchor or --deployment, one for any other anchor is refused")
    .action(runVerify);
}

async function runCertificate(cellId: string, options: OutputOptions & { out?: string }): Promise<void> {
  const { formatCertificate } = await import("../../audit/certificate-format.ts");
  const { withHolder } = await import("../holder.ts");
  const { writeUserFile } = await import("../../system/user-files.ts");
  const certificate = await withHolder((holder) => holder.certificate(cellId));
  const text = formatCertificate(certificate);
  if (options.out === undefined || options.out === "-") return print(options, certificate, text.trimEnd());

  writeUserFile(options.out, text, { mode: 0o644 });
  const lines = [
    `Wrote the erasure certificate of cell ${certificate.cellId} to ${options.out}.`,
    `Anyone can check it with \`saihm verify\` and an RPC URL of chain ${certificate.deployment.chainId}.`,
  ];
  print(options, { cellId: certificate.cellId, file: options.out }, lines.join("\n"));
}

async function runVerify(file: string, options: OutputOptions & ChainFlags): Promise<void> {
  const { maxCertificateBytes, parseCertificate } = await import("../../audit/certificate-format.ts");
  const { verifyCertificate } = await import("../../audit/verify.ts");
  const { connect } = await import("../../chain/client.ts");
  const { readUserFile } = await import("../../system/user-files.ts");
  const certificate = parseCertificate(readUserFile(file, { maxBytes: maxCertificateBytes }));
  const expected = options.anchor !== undefined || options.deployment ? await chainFrom(options) : undefined;
  const rpcUrls = expected?.rpcUrls ?? rpcUrlsFrom(options);
  if (rpcUrls.length === 0) {
    throw new SaihmError("invalid_argument", "name a node of the certificate's chain with --rpc URL");
  }
  const verdict = await verifyCertificate(certificate, connect(rpcUrls), expected?.deployment);
  print(options, verdict, describeVerdict(verdict));
}

function describeVerdict({ txHash, confirmations, proves, cannotProve }: Verdict): string {
  const bullet = (sentence: string): string => `  - ${sentence}`;
  return [
    `The certificate is valid. Transaction ${txHash}, confirmations: ${confirmations}.`,
    ...["", "It proves:", ...proves.map(bullet)],
    ...["", "It cannot prove:", ...cannotProve.map(bullet)],
  ].join("\n");
}
