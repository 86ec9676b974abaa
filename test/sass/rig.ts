import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import type { TestContext } from "node:test";
import { parseDocument } from "yaml";
import { initDaemon, readProfile, review, SassClient, startDaemon, verifyAudit } from "../../src/sass/index.ts";
import { writeFileDurably } from "../../src/system/files.ts";
import { silentLog } from "../../src/system/log.ts";
import { startCli } from "../support/cli.ts";
import { scratchFolder } from "../support/folders.ts";
import { needs } from "../support/needs.ts";
import { startRelay } from "../support/proxy.ts";
import { stockClient } from "./stock-client.ts";

const hasNamespaces = spawnSync("unshare", ["-Urmpf", "--mount-proc", "true"]).status === 0;
export const needsOverlay = needs(hasNamespaces, "user namespaces");

export const needsOrdinaryUser = process.getuid?.() === 0 && "skipped: no mode keeps root out";

/** The `skip` option of a test in one branching mode. */
export const needsMode = (mode: string) => mode === "overlay" && needsOverlay;

const harmless = "sh echo cat true ls touch sleep printenv head pwd".split(" ");

type Options = {
  files?: Record<string, string>;
  allow?: string[];
  /** Settings by their dotted path. */
  policy?: Record<string, unknown>;
  /** Programs that only print their name, first on the search path. */
  standIns?: string[];
  /** Run `saihm sass serve`, rather than the daemon inside the test. */
  apart?: boolean;
};

export function writeFiles(root: string, files: Record<string, string>, mode = 0o644) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text, { mode });
  }
}

/** A real daemon on a free loopback port, with one agent, "coder". Branches are copies, which cost least to set up. */
export async function rig(
  t: Pick<TestContext, "after">,
  { files = {}, allow = harmless, policy, standIns = [], apart }: Options = {},
) {
  const root = realpathSync(scratchFolder());
  const [data, workspace, bin] = [join(root, "data"), join(root, "work space"), join(root, "bin")];
  for (const folder of [workspace, bin]) mkdirSync(folder);
  writeFiles(workspace, files);
  writeFiles(bin, Object.fromEntries(standIns.map((name) => [name, `#!/bin/sh\necho stand-in ${name}\n`])), 0o755);
  const made = await initDaemon({ data, workspace, agent: "coder", allow: [...allow, ...standIns], port: 1 });
  const edit = (settings: Record<string, unknown>) => {
    const document = parseDocument(readFileSync(made.policy, "utf8"));
    for (const [path, value] of Object.entries(settings)) document.setIn(path.split("."), value);
    writeFileDurably(made.policy, document.toString());
  };
  edit({ "listen.port": 0, "branching.mode": "copy", search_path: [bin, "/usr/bin", "/bin"], ...policy });

  const profile = readProfile(made.profile);
  const closers: (() => unknown)[] = [];
  const start = async () => {
    const served = apart ? await startCli(["sass", "serve", "--data", data]) : undefined;
    const daemon = served ? undefined : await startDaemon({ data, log: silentLog });
    profile.address = served?.info.address ?? daemon?.address;
    writeFileSync(made.profile, JSON.stringify(profile));
    return { served, core: daemon?.core, stop: async () => void (await (served?.stop() ?? daemon?.close())) };
  };
  t.after(async () => {
    for (const close of closers.reverse()) await close();
    await self.daemon.stop();
  });

  const self = {
    root,
    data,
    workspace,
    bin,
    profile,
    paths: made,
    edit,
    review: review(data),
    daemon: await start(),
    async restart() {
      await self.daemon.stop();
      self.daemon = await start();
    },
    async client(overrides = {}) {
      const client = await SassClient.connect({ ...profile, ...overrides });
      closers.push(() => client.close());
      return client;
    },
    stock(options = {}) {
      const client = stockClient({ ...profile, ...options });
      closers.push(client.close);
      return client;
    },
    /** A stock client with a session. */
    async session() {
      const client = self.stock();
      await client.authenticate();
      return client;
    },
    /** A client whose connection the test can cut. */
    async cuttable() {
      const relay = await startRelay(`http://${profile.address}`);
      closers.push(relay.stop);
      const cut = () => void [relay.cut(), relay.mend()];
      const reconnections = async () => (await self.events()).filter(({ type }) => type === "session_resumed").length;
      return { client: await self.client({ address: new URL(relay.url).host }), cut, reconnections };
    },
    /** The verified audit log's events, each with its content. */
    async events() {
      const events: Record<string, unknown>[] = [];
      await verifyAudit(data, { visit: ({ event }, content) => events.push({ ...event, content }) });
      return events;
    },
  };
  return self;
}

/** The output of a shell script that must succeed. */
export async function sh(client: SassClient, script: string) {
  const { exitCode, stdout, stderr } = await client.run("sh", ["-c", script]);
  if (exitCode !== 0) throw new Error(`${script} exited with ${exitCode}: ${stderr}`);
  return stdout.toString();
}

/** The processes of this machine that have `word` as an argument. */
export function processesWith(word: string) {
  return (existsSync("/proc") ? readdirSync("/proc") : []).filter((pid) => {
    try {
      return readFileSync(`/proc/${pid}/cmdline`, "utf8").split("\0").includes(word);
    } catch {
      return false;
    }
  });
}
