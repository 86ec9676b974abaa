import { generateKeyPairSync, type KeyObject } from "node:crypto";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { join } from "node:path";
import { Document, parseDocument } from "yaml";
import { makePrivateFolder, userPath, writeFileDurably } from "../../system/files.ts";
import type { Profile } from "../client/profile.ts";
import { firstIssue, quoted, SassError } from "../errors.ts";
import { agentName, defaultLimits, defaultPort, loopbackNetworks } from "../policy/policy.ts";
import { checkWorkspace, PolicyFile, parsePolicy } from "../policy/policy-file.ts";
import { createAuditLog } from "../trail/log.ts";
import { joinAddress } from "../transport/listener.ts";
import { rawPublicKey } from "../wire/handshake.ts";
import { createAuthority, issueAgentCertificate, issueServerCertificate } from "./certificates.ts";
import { type Layout, layoutOf } from "./layout.ts";
import { readPem, readSettings } from "./settings.ts";

export interface InitOptions {
  data: string;
  workspace: string;
  agent: string;
  /** The agent's `allowed_commands`. */
  allow: string[];
  /** The name or address at which the daemon listens and agents reach it. Loopback unless given. */
  host?: string | undefined;
  /** 0 picks one that is free now. */
  port?: number | undefined;
  mutualTls?: boolean | undefined;
}

const policyComment = ` What agents may do here. A running daemon follows edits, except to workspace, listen, branching.mode and
 evidence. Every setting is described in docs/execution.md of the saihm package.`;

/** Makes a data folder with its first agent, or adds an agent to one. Gives the path of that agent's profile. */
export async function initDaemon(options: InitOptions): Promise<{ profile: string; policy: string }> {
  const name = agentName.safeParse(options.agent);
  if (!name.success) throw new SassError("invalid_setup", `the agent's name ${firstIssue(name.error)}`);
  checkWorkspace(userPath(options.workspace), userPath(options.data));
  makePrivateFolder(userPath(options.data));
  const layout = layoutOf(options.data);
  const workspace = checkWorkspace(userPath(options.workspace), layout.root);

  const document = existsSync(layout.policy)
    ? existingPolicy(layout, workspace, options)
    : await newPolicy(workspace, options);
  const { privateKey } = generateKeyPairSync("ed25519");
  const publicKey = rawPublicKey(privateKey).toString("base64");
  document.setIn(["agents", options.agent], document.createNode(capabilities(publicKey, options.allow)));
  const text = document.toString({ lineWidth: 0 });
  const { host, port } = parsePolicy(text, "the new policy").listen;

  if (!existsSync(layout.auditKey) && !existsSync(layout.policy)) await createKeys(layout, host);
  const authority = { certificate: readPem(layout.caCertificate), key: readPem(layout.caKey) };
  const client = await issueAgentCertificate(authority, options.agent);
  const profile: Profile = {
    version: 1,
    address: joinAddress(/^(0\.0\.0\.0|::)$/.test(host) ? "127.0.0.1" : host, port),
    agent: options.agent,
    publicKey,
    privateKey: toPem(privateKey),
    caCertificate: authority.certificate,
    clientCertificate: client.certificate,
    clientKey: client.key,
  };
  const path = join(layout.profiles, `${options.agent}.json`);
  makePrivateFolder(layout.profiles);
  writeFileDurably(path, `${JSON.stringify(profile, null, 2)}\n`);
  // Last, so that a run that was cut short can be repeated.
  writeFileDurably(layout.policy, text);
  return { profile: path, policy: layout.policy };
}

function capabilities(public_key: string, allowed_commands: string[]): object {
  return {
    public_key,
    allowed_commands,
    denied_commands: [],
    allowed_paths: ["."],
    denied_paths: ["~/.ssh", "~/.gnupg", "~/.aws", "~/.saihm"],
    ...defaultLimits,
  };
}

async function newPolicy(workspace: string, options: InitOptions): Promise<Document> {
  const { host = "127.0.0.1", port = defaultPort, mutualTls = false } = options;
  const document = new Document({
    version: 1,
    workspace,
    listen: { host, port: port || (await freePort()), mutual_tls: mutualTls },
    allowed_networks: loopbackNetworks,
    branching: { mode: "auto", per: "agent" },
    rules: [],
    agents: {},
  });
  document.commentBefore = policyComment;
  return document;
}

/** The policy with its comments, if the options ask for nothing but one more agent. */
function existingPolicy(layout: Layout, workspace: string, { agent, host, port, mutualTls }: InitOptions): Document {
  const { agents, listen, workspace: served } = new PolicyFile(layout.policy).current;
  const refuse = (cause: string): SassError =>
    new SassError("invalid_setup", `${cause}; edit ${layout.policy} instead`);
  if (agents.has(agent)) throw refuse(`the agent ${quoted(agent)} exists already`);
  if (served !== workspace) throw refuse(`this daemon serves ${served}`);
  if ((host && host !== listen.host) || (port && port !== listen.port) || (mutualTls && !listen.mutual_tls)) {
    throw refuse("this daemon is set up to listen in another way");
  }
  return parseDocument(readSettings(layout.policy, "invalid_policy"));
}

async function createKeys(layout: Layout, host: string): Promise<void> {
  const authority = await createAuthority();
  const server = await issueServerCertificate(authority, [...new Set([host, "localhost", "127.0.0.1", "::1"])]);
  const { privateKey } = generateKeyPairSync("ed25519");
  makePrivateFolder(layout.keys);
  writeFileDurably(layout.caKey, authority.key);
  writeFileDurably(layout.caCertificate, authority.certificate);
  writeFileDurably(layout.serverKey, server.key);
  writeFileDurably(layout.serverCertificate, server.certificate);
  createAuditLog(layout.audit, privateKey);
  writeFileDurably(layout.auditKey, toPem(privateKey));
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

function toPem(key: KeyObject): string {
  return key.export({ type: "pkcs8", format: "pem" }).toString();
}
