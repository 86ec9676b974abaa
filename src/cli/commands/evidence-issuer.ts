import { join } from "node:path";
import { type Command, Option } from "commander";
import type { Issuer } from "../../evidence/issuer/issuer.ts";
import type { IssuerKey, NewKeyOptions } from "../../evidence/issuer/keyring.ts";
import { describeError, SaihmError } from "../../protocol/errors.ts";
import { userPath } from "../../system/files.ts";
import { addCommand } from "../arguments.ts";
import { type OutputOptions, print, printable, remark } from "../output.ts";
import { day, keyLocation } from "./evidence-flags.ts";

export interface IssuerFlags extends OutputOptions {
  dir?: string;
  custodian?: string;
  demote?: boolean;
}

const warnBeforeMs = 30 * 86_400_000;

export function addIssuerCommand(parent: Command, usage: string, description: string): Command {
  return addCommand(parent, usage, description)
    .addOption(
      new Option("--dir <dir>", "the issuer's folder (default: evidence in SAIHM_HOME)").env("SAIHM_EVIDENCE_HOME"),
    )
    .addOption(new Option("--custodian <url>", "the custodian's address").env("SAIHM_EVIDENCE_URL"));
}

function issuerOptions({ dir, custodian }: IssuerFlags): { folder: string; custodian: string | undefined } {
  return {
    folder: userPath(dir || join(process.env.SAIHM_HOME || "~/.saihm", "evidence")),
    custodian: custodian || undefined,
  };
}

export function remarkUndelivered(error: unknown): void {
  remark(`Records wait in the outbox, for saihm evidence flush or the next record. ${describeError(error)}`);
}

export async function withIssuer(
  flags: IssuerFlags,
  work: (issuer: Issuer) => Promise<void>,
  onError?: (error: unknown) => void,
): Promise<void> {
  const { Issuer } = await import("../../evidence/issuer/issuer.ts");
  const issuer = await Issuer.open({ ...issuerOptions(flags), demote: flags.demote, onError });
  try {
    await work(issuer);
    const key = (await issuer.keys()).at(-1);
    if (key && key.expiresAtMs - Date.now() < warnBeforeMs) {
      remark(`The key is good until ${day(key.expiresAtMs)}; run saihm evidence rotate.`);
    }
  } finally {
    await issuer.close();
  }
}

function shellWord(word: string): string {
  return /^[\w./:@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function keyResult({ operator, kid, publicKey, publicKeyFile, expiresAtMs }: IssuerKey): Record<string, unknown> {
  const expiresAt = Math.floor(expiresAtMs / 1000);
  return { operator, kid, thumbprint: publicKey.thumbprint, publicKey: publicKeyFile, expiresAt };
}

function printKey(flags: OutputOptions, key: IssuerKey): void {
  const enrol = ["--operator", key.operator, "--kid", key.kid, "--key", key.publicKeyFile].map(shellWord).join(" ");
  const text = `The key is good until ${day(key.expiresAtMs)}. A custodian enrols it with\n  saihm evidence enrol --data DIR ${enrol}`;
  print(flags, keyResult(key), text);
}

function addKeyCommand(parent: Command, name: string, description: string): Command {
  return addIssuerCommand(parent, name, description)
    .option("--kid <kid>", "the key's id (default: made from its thumbprint)")
    .option("--signing-key <file|uri>", "a PEM file or pkcs11: URI to sign with, generated if missing", keyLocation);
}

export function addIssuerCommands(evidence: Command): void {
  addKeyCommand(evidence, "keygen", "Make the issuer's key")
    .option("--operator <id>", "who answers for the agents (default: made from the key)")
    .action(async (flags: IssuerFlags & NewKeyOptions & { operator?: string }) => {
      const { createIssuer } = await import("../../evidence/issuer/issuer.ts");
      printKey(flags, await createIssuer({ ...flags, ...issuerOptions(flags) }));
    });

  addKeyCommand(evidence, "rotate", "Change to a new key, with a key_rotation record in every chain").action(
    (flags: IssuerFlags & NewKeyOptions) =>
      withIssuer(flags, async (issuer) => {
        printKey(flags, await issuer.rotate(flags));
        await issuer.flush().catch(remarkUndelivered);
      }),
  );

  addIssuerCommand(evidence, "flush", "Deliver the records that wait in the outbox")
    .option("--demote", "deliver those that lack their type's identity level as local.saihm.refused")
    .action((flags: IssuerFlags) =>
      withIssuer(flags, async (issuer) => {
        if (!issuer.custodian)
          throw new SaihmError("invalid_argument", "there is no custodian yet; give --custodian URL");
        await issuer.flush();
        print(flags, { chains: await issuer.chains() }, "Every record has its receipt.");
      }),
    );

  addIssuerCommand(evidence, "status", "Show the issuer's key, chains and outbox").action((flags: IssuerFlags) =>
    withIssuer(flags, async (issuer) => {
      const [keys, chains] = [await issuer.keys(), await issuer.chains()];
      const lines = [
        ...keys.slice(-1).map((key) => `operator ${key.operator}, key ${key.kid}, good until ${day(key.expiresAtMs)}`),
        `custodian ${issuer.custodian ?? "none"}`,
        ...chains.map(
          ({ agent, records, waiting }) => `agent ${agent}: ${records} recorded, ${waiting} without a receipt`,
        ),
      ];
      print(
        flags,
        { keys: keys.map(keyResult), custodian: issuer.custodian ?? null, chains },
        printable(lines.join("\n")),
      );
    }),
  );
}
