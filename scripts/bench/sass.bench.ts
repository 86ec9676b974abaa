// A trivial command through SASS and through OpenSSH, both on loopback: on an open connection, and from a cold start.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { initDaemon, SassClient } from "../../src/sass/index.ts";
import { freePort } from "../../src/sass/setup/init.ts";
import { cliJson, startCli } from "../../test/support/cli.ts";
import { findProgram } from "../../test/support/needs.ts";
import { eventually } from "../../test/support/waiting.ts";
import { type Benchmark, type Figure, inTurns, rounded, type Spread, showSpread } from "./measure.ts";

const run = promisify(execFile);

type Defer = (undo: () => unknown) => void;

/** A private sshd and a master connection to it. Each function runs `true`: through the master, or without it. */
async function openSsh(folder: string, defer: Defer): Promise<Record<"shared" | "fresh", () => Promise<unknown>>> {
  const at = (name: string): string => join(folder, name);
  const port = await freePort();
  for (const key of ["host", "user"]) await run("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", at(key)]);
  // The empty HOME keeps the account's shell start-up files out of OpenSSH's time.
  writeFileSync(
    at("sshd_config"),
    `ListenAddress 127.0.0.1:${port}\nHostKey ${at("host")}\nAuthorizedKeysFile ${at("user.pub")}\nPidFile none
     StrictModes no\nUsePAM no\nAuthenticationMethods publickey\nPermitUserRC no\nSetEnv HOME=${folder}\n`,
  );
  writeFileSync(
    at("ssh_config"),
    `HostName 127.0.0.1\nPort ${port}\nUser ${userInfo().username}\nIdentityFile ${at("user")}\nIdentityAgent none
     UserKnownHostsFile ${at("known")}\nStrictHostKeyChecking accept-new\nBatchMode yes\nControlPath ${at("master")}\n`,
  );
  const background = (...[program = "", ...args]: string[]): void => {
    const child = spawn(program, args, { stdio: "ignore" });
    const ended = once(child, "close");
    defer(() => child.kill() && ended);
  };
  const ssh = (...args: string[]): Promise<unknown> => run("ssh", ["-F", at("ssh_config"), ...args]);
  const sshd = [findProgram("sshd") ?? "/usr/sbin/sshd", "-D", "-e", "-f", at("sshd_config")];
  // Under root, sshd needs the empty /run/sshd that its service would make. It gets a /run of its own instead.
  const script = 'mount -t tmpfs -o mode=755 tmpfs /run && mkdir /run/sshd && exec "$@"';
  const ownRun = ["unshare", "--mount", "sh", "-c", script, "sh"];
  background(...(process.getuid?.() === 0 && !existsSync("/run/sshd") ? ownRun : []), ...sshd);
  await eventually(() => ssh("bench", "true"), 30_000);
  background("ssh", "-F", at("ssh_config"), "-M", "-N", "bench");
  await eventually(() => ssh("-O", "check", "bench"), 30_000);
  // A small shell starts each `ssh`, so that the cost of forking this large process is not counted against it.
  const loop = 'while read -r flags; do ssh -F "$0" -n $flags bench true; echo $?; done';
  const shell = spawn("sh", ["-c", loop, at("ssh_config")], { stdio: ["pipe", "pipe", "inherit"] });
  defer(() => shell.kill() && once(shell, "close"));
  const timed = (flags: string) => async (): Promise<void> => {
    shell.stdin.write(`${flags}\n`);
    if (String(await once(shell.stdout, "data")) !== "0\n") throw new Error("ssh failed");
  };
  return { shared: timed(""), fresh: timed("-S none") };
}

function figure(measure: string, peer: string, { sass, ssh }: Record<"sass" | "ssh", Spread>): Figure {
  const result = `${rounded(ssh.median / sass.median)} times as fast`;
  return { measure, ours: showSpread(sass, "ms"), beside: `${peer}: ${showSpread(ssh, "ms")}`, result };
}

export const benchmark: Benchmark = async ({ tiny, folder }) => {
  const undos: (() => unknown)[] = [];
  try {
    const [data, workspace] = [join(folder, "data"), join(folder, "workspace")];
    mkdirSync(workspace);
    const { profile } = await initDaemon({ data, workspace, agent: "bench", allow: ["true"], port: 0 });
    const daemon = await startCli(["sass", "serve", "--data", data]);
    undos.push(daemon.stop);
    const client = await SassClient.connect(profile);
    undos.push(() => client.close());
    const sass = async (): Promise<void> => {
      if ((await client.run("true")).exitCode !== 0) throw new Error("the command failed");
    };
    const ssh = await openSsh(folder, (undo) => undos.push(undo));
    // Each side tidies up after it has answered, and the pauses keep that out of the other's time.
    const pause = (): Promise<void> => sleep(10);
    const turns = { sass, afterSass: pause, ssh: ssh.shared, afterSsh: pause };
    await inTurns(tiny ? 1 : 50, turns);
    const open = await inTurns(tiny ? 5 : 300, turns);
    const command = (): Promise<unknown> => cliJson(["sass", "run", "--profile", profile, "true"]);
    const cold = await inTurns(tiny ? 1 : 9, { sass: command, ssh: ssh.fresh });
    const how = `audited; branching by ${daemon.info.branching}`;
    return [
      figure(`Run \`true\` on an open connection (${how})`, "OpenSSH with ControlMaster", open),
      figure("Run `true` with `saihm sass run`: a new process, connection and session", "`ssh`, connecting anew", cold),
    ];
  } finally {
    for (const undo of undos.reverse()) await undo();
  }
};
