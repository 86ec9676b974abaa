import type { Command } from "commander";
import { addCustodianCommands } from "./evidence-custodian.ts";
import { addIssuerCommands } from "./evidence-issuer.ts";
import { addRecordingCommands } from "./evidence-recording.ts";
import { addVerifierCommands } from "./evidence-verifier.ts";

export function addEvidenceCommands(program: Command): void {
  const evidence = program
    .command("evidence")
    .description("Tamper-evident records of what an agent did")
    .enablePositionalOptions();
  addIssuerCommands(evidence.commandsGroup("Issuer:"));
  addRecordingCommands(evidence);
  addCustodianCommands(evidence.commandsGroup("Custodian:"));
  addVerifierCommands(evidence.commandsGroup("Verifier:"));
}
