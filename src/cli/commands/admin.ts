import type { Command } from "commander";
import type { Address, Hex } from "viem";
import { parseAddress } from "../../chain/deployment.ts";
import type { Call, ChainClient, ChainEvent, Deployment } from "../../chain/index.ts";
import { parsePrivateKey } from "../../chain/keys.ts";
import { SaihmError } from "../../protocol/errors.ts";
import { type PropId, parseId } from "../../protocol/ids.ts";
import { maxKekVersion } from "../../protocol/limits.ts";
import { isoTime } from "../../protocol/time.ts";
import { addCommand, integer } from "../arguments.ts";
import { type ChainFlags, privateKeyFrom, withChainFlags } from "../chain-flags.ts";
import { type OutputOptions, print, printable, withProgress } from "../output.ts";
import { askSecret } from "../secrets.ts";

interface SendFlags extends ChainFlags, OutputOptions {
  keyFile?: string;
}

type Calls = typeof import("../../chain/calls.ts");

const nobody: Address = `0x${"0".repeat(40)}`;

export function addAdminCommands(program: Command): void {
  const admin = program.command("admin").description("manage a deployment's relayers, admin and KEK versions");
  const address = (input: string): Address => parseAddress(input, "the address");

  withChainFlags(addCommand(admin, "show", "show the admin, the relayers and the KEK versions")).action(show);
  addSender(admin, "add-relayer <address>", "let an account anchor receipts").action((input, flags) =>
    send(flags, (calls, deployment) => calls.addRelayer(deployment, address(input))),
  );
  addSender(admin, "remove-relayer <address>", "stop an account from anchoring").action((input, flags) =>
    send(flags, (calls, deployment) => calls.removeRelayer(deployment, address(input))),
  );
  addSender(admin, "transfer <address>", "offer the admin role to an account, which must accept").action(
    (input, flags) => send(flags, (calls, deployment) => calls.transferAdmin(deployment, address(input))),
  );
  addSender(admin, "cancel-transfer", "withdraw that offer").action((flags) =>
    send(flags, (calls, deployment) => calls.transferAdmin(deployment, nobody)),
  );
  addSender(admin, "accept", "accept the admin role, with the successor's key").action((flags) =>
    send(flags, (calls, deployment) => calls.acceptAdmin(deployment)),
  );
  addSender(admin, "rotate-kek", "start the next KEK version; older cells stay readable").action((flags) =>
    send(flags, (calls, deployment) => calls.rotateKek(deployment)),
  );
  addSender(admin, "revoke-kek", "refuse an older KEK version's cells for good; let holders `saihm rekey` first")
    .argument("<version>", "the version to revoke", integer(1, maxKekVersion))
    .option("--yes", "confirm that the cells still under it are to be lost")
    .action(revokeKek);

  addSender(program, "execute <propId>", "put a passed proposal into effect; any account with gas may").action(
    (input, flags) =>
      send(flags, (calls, deployment) => calls.executeProposal(deployment, parseId<PropId>(input, "propId"))),
  );
}

function addSender(parent: Command, usage: string, description: string): Command {
  const keyHelp = "a file with the sender's private key (default: SAIHM_ADMIN_KEY, or else a prompt)";
  return withChainFlags(addCommand(parent, usage, description)).option("--key-file <file>", keyHelp);
}

async function keyOf({ keyFile }: SendFlags): Promise<Hex> {
  const ask = keyFile === undefined && !process.env.SAIHM_ADMIN_KEY && process.stdin.isTTY;
  return ask
    ? parsePrivateKey(await askSecret("Private key"), "the answer")
    : privateKeyFrom(keyFile, "SAIHM_ADMIN_KEY");
}

/** The deployment that the flags name, or else the operator's, checked against its chain. */
async function chainOf(flags: ChainFlags): Promise<{ client: ChainClient; deployment: Deployment }> {
  const { checkDeployment, connect } = await import("../../chain/index.ts");
  const { deployment, rpcUrls } = await (await import("../audit-target.ts")).auditTarget(flags);
  const client = connect(rpcUrls);
  await checkDeployment(client, deployment);
  return { client, deployment };
}

function revokeKek(version: number, flags: SendFlags & { yes?: boolean }): Promise<void> {
  if (flags.yes) return send(flags, (calls, deployment) => calls.revokeKek(deployment, version));
  const loss = `every cell still under KEK version ${version} would be lost for good, to export and rekey too`;
  throw new SaihmError("invalid_argument", `${loss}; once holders have run \`saihm rekey\`, give --yes`);
}

async function send(flags: SendFlags, build: (calls: Calls, deployment: Deployment) => Call): Promise<void> {
  const chain = await import("../../chain/index.ts");
  const { client, deployment } = await chainOf(flags);
  const call = build(chain, deployment);
  const transactor = new chain.Transactor(client, await keyOf(flags));
  const { transactionHash: txHash, logs } = await withProgress((showLine) => {
    showLine("Waiting for a block…");
    return transactor.send(call);
  });
  const events = chain.decodeEvents(deployment, logs);
  print(flags, { txHash, events }, printable([...events.map(describe), `Transaction ${txHash}`].join("\n")));
}

function describe(event: ChainEvent): string {
  switch (event.type) {
    case "RelayerSet":
      return `${event.relayer} ${event.allowed ? "may now" : "may no longer"} anchor.`;
    case "AdminOffered":
      return event.pendingAdmin === nobody
        ? "The offer is withdrawn."
        : `${event.pendingAdmin} becomes the admin once it runs \`saihm admin accept\`.`;
    case "AdminChanged":
      return `${event.admin} is the admin.`;
    case "KekRotated":
      return `New cells use KEK version ${event.version}.`;
    case "KekRevoked":
      return `KEK version ${event.version} is revoked.`;
    case "ScopesChanged":
      return `The scopes are ${event.scopes.join(", ")}.`;
    case "VotingWindowChanged":
      return `New proposals are open for ${event.window} seconds.`;
    case "IssuanceChanged":
      return `A day with a memory earns ${event.perDay}, up to ${event.cap} votes.`;
    case "CadenceChanged":
      return `Anyone may rotate the KEK after ${event.cadence} seconds.`;
    case "ProposalExecuted":
      return `Proposal ${event.propId} is executed.`;
    default:
      return event.type;
  }
}

async function show(flags: ChainFlags & OutputOptions): Promise<void> {
  const { readAdmin, readKek, scanRelayers, viewsOf } = await import("../../chain/index.ts");
  const { client, deployment } = await chainOf(flags);
  const [{ admin, pendingAdmin }, relayers, kek, rotationDueAt] = await Promise.all([
    readAdmin(client, deployment),
    scanRelayers(client, deployment),
    readKek(client, deployment),
    viewsOf(client, deployment)("kekRegistry", "rotationDueAt", []),
  ]);
  const lines = [
    `anchor     ${deployment.contracts.anchor} on chain ${deployment.chainId}`,
    `admin      ${admin}${pendingAdmin ? `, offered to ${pendingAdmin}` : ""}`,
    `relayers   ${relayers.join(", ") || "none"}`,
    `KEK        version ${kek.current}; anyone may rotate from ${isoTime(rotationDueAt)}`,
    `revoked    ${kek.revoked.join(", ") || "none"}`,
  ];
  print(
    flags,
    { admin, pendingAdmin: pendingAdmin ?? null, relayers, kek: { ...kek, rotationDueAt } },
    lines.join("\n"),
  );
}
