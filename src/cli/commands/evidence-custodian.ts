import { join } from "node:path";
import { type Command, Option } from "commander";
import type { Custodian, CustodianOptions } from "../../evidence/custodian/custodian.ts";
import type { CustodianServiceOptions } from "../../evidence/custodian/service.ts";
import type { Grant } from "../../evidence/custodian/tokens.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { userPath } from "../../system/files.ts";
import { stopRequested } from "../../system/shutdown.ts";
import { addCommand, integer, port } from "../arguments.ts";
import { type ChainFlags, chainFrom, privateKeyFrom, withChainFlags } from "../chain-flags.ts";
import { type OutputOptions, print, printable } from "../output.ts";
import { asksForWitness, date, day, keyLocation } from "./evidence-flags.ts";

interface CustodianFlags extends OutputOptions {
  data: string;
  databaseUrl?: string;
  signingKey?: string;
}

interface ServeFlags extends CustodianFlags, ChainFlags {
  port: number;
  host?: string;
  policy?: string;
  previousKey?: string;
  postQuantum?: boolean;
  rateLimit?: number;
  keyFile?: string;
  anchorEvery: number;
}

type KeyFlags = CustodianFlags & { operator: string; kid: string };

function addCustodianCommand(parent: Command, name: string, description: string): Command {
  const signingKey = new Option("--signing-key <file|uri>", "a PEM file or pkcs11: URI, in place of the folder's key");
  return addCommand(parent, name, description)
    .requiredOption("--data <dir>", "the custodian's folder", userPath)
    .addOption(new Option("--database-url <url>", "keep the log in PostgreSQL").env("SAIHM_EVIDENCE_DATABASE_URL"))
    .addOption(signingKey.env("SAIHM_EVIDENCE_SIGNING_KEY").argParser(keyLocation));
}

async function custodianOptions({ data, databaseUrl, signingKey }: CustodianFlags): Promise<CustodianOptions> {
  const { isPostgresUrl } = await import("../../sql/database.ts");
  if (databaseUrl && !isPostgresUrl(databaseUrl)) {
    throw new SaihmError("invalid_argument", "--database-url must start with postgres://");
  }
  return { folder: data, database: databaseUrl || undefined, signingKey };
}

async function withCustodian<T>(flags: CustodianFlags, work: (custodian: Custodian) => Promise<T>): Promise<T> {
  const { Custodian } = await import("../../evidence/custodian/custodian.ts");
  const custodian = await Custodian.open(await custodianOptions(flags));
  return work(custodian).finally(() => custodian.close());
}

async function witnessOf(flags: ServeFlags): Promise<CustodianServiceOptions["witness"]> {
  const privateKey = privateKeyFrom(flags.keyFile, "SAIHM_EVIDENCE_ANCHOR_KEY");
  return { ...(await chainFrom(flags)), privateKey, intervalMs: flags.anchorEvery * 1000 };
}

async function serve(flags: ServeFlags, command: Command): Promise<void> {
  const stop = stopRequested();
  const { readRegistrationPolicy } = await import("../../evidence/custodian/policy.ts");
  const { serveCustodian } = await import("../../evidence/custodian/service.ts");
  const { createLog } = await import("../../system/log.ts");
  const { url, witness, close } = await serveCustodian({
    ...flags,
    ...(await custodianOptions(flags)),
    policy: flags.policy ? readRegistrationPolicy(flags.policy) : undefined,
    witness: asksForWitness(command) || process.env.SAIHM_EVIDENCE_ANCHOR_KEY ? await witnessOf(flags) : undefined,
    log: createLog("custodian"),
  });
  const publicKey = join(flags.data, "custodian.pub.pem");
  const lines = [`The custodian serves at ${url}. Its public key is in ${publicKey}.`];
  if (witness) lines.push(`Its log's id at the witness is ${witness.logId}.`);
  print(flags, { url, logId: witness?.logId }, lines.join("\n"));
  await stop;
  await close();
}

async function enrol(flags: KeyFlags & { key: string; created?: number }): Promise<void> {
  const { readPublicKeys } = await import("../../evidence/keys/key-files.ts");
  const { operator, kid, created: createdAtMs } = flags;
  const [key, ...others] = readPublicKeys(flags.key);
  if (!key || others.length > 0) throw new SaihmError("invalid_argument", `${flags.key} must hold exactly one key`);
  const { expiresAtMs } = await withCustodian(flags, (custodian) =>
    custodian.enrol({ operator, kid, key, createdAtMs }),
  );
  const result = { operator, kid, thumbprint: key.thumbprint, expiresAt: Math.floor(expiresAtMs / 1000) };
  const term = expiresAtMs > Date.now() ? "until" : "but can only hand over, since it expired on";
  print(flags, result, printable(`Key ${kid} of ${operator} is enrolled ${term} ${day(expiresAtMs)}.`));
}

async function token(flags: CustodianFlags & Grant & { withdraw?: boolean }): Promise<void> {
  const { grantToken, withdrawTokens } = await import("../../evidence/custodian/tokens.ts");
  const { operator, agent, scope, purpose, days } = flags;
  await withCustodian(flags, async (custodian) => {
    if (flags.withdraw) {
      const withdrawn = await withdrawTokens(custodian, operator, purpose);
      return print(flags, { withdrawn }, `Tokens withdrawn: ${withdrawn}.`);
    }
    const { token, expiresAtMs } = await grantToken(custodian, { operator, agent, scope, purpose, days });
    print(flags, { token, expiresAt: Math.floor(expiresAtMs / 1000) }, token);
  });
}

function addKeyCommand(parent: Command, name: string, description: string): Command {
  return addCustodianCommand(parent, name, description)
    .requiredOption("--operator <id>", "whose key it is")
    .requiredOption("--kid <kid>", "the key's id, as its records give it");
}

export function addCustodianCommands(evidence: Command): void {
  withChainFlags(
    addCustodianCommand(evidence, "serve", "Run the custodian; given a deployment, it anchors its log there"),
  )
    .option("--port <n>", "0 takes any free port", port, 8750)
    .option("--host <address>", "the address to listen on (default: loopback)")
    .option("--policy <file>", "replace the registration policy in force", userPath)
    .option(
      "--previous-key <file|uri>",
      "the key that the log had so far, which hands over to the new one",
      keyLocation,
    )
    .option("--post-quantum", "offer a second receipt, signed with ML-DSA-65")
    .option("--rate-limit <n>", "requests a second from one address (default: 5000)", integer(1))
    .option("--key-file <file>", "the account that pays for anchors (default: SAIHM_EVIDENCE_ANCHOR_KEY)")
    .option("--anchor-every <seconds>", "how often to anchor a log that has grown", integer(1, 86_400), 600)
    .action(serve);

  addKeyCommand(evidence, "enrol", "Register an issuer's key with a custodian, running or not")
    .alias("enroll")
    .requiredOption("--key <file>", "the public key or its certificate, in PEM", userPath)
    .option("--created <date>", "when the key was made, from which its 12 months count (default: now)", date)
    .action(enrol);

  addKeyCommand(evidence, "revoke", "Refuse all that an issuer's key signs from now on, but its rotation").action(
    async (flags: KeyFlags) => {
      const { operator, kid } = flags;
      await withCustodian(flags, (custodian) => custodian.revoke(operator, kid));
      print(flags, { operator, kid }, printable(`Key ${kid} of ${operator} is revoked.`));
    },
  );

  addCustodianCommand(evidence, "token", "Grant a token that reads an operator's chains")
    .requiredOption("--operator <id>", "whose chains")
    .requiredOption("--purpose <text>", "why; each read is logged with it")
    .option("--agent <id>", "only this agent's chain")
    .addOption(
      new Option("--scope <scope>", "metadata leaves out payloads").choices(["records", "metadata"]).default("records"),
    )
    .option("--days <n>", "how long it lasts", integer(1, 3660), 30)
    .option("--withdraw", "withdraw the operator's tokens for this purpose instead")
    .action(token);
}
