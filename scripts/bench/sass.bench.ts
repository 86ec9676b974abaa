// A trivial command on an open connection: the SASS client against OpenSSH with ControlMaster, both on loopback.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { initDaemon, SassClient } from "../../src/sass/index.ts";
import { freePort } from "../../src/sass/setup/init.ts";
import { startCli } from "../../test/support/cli.ts";
import { findProgram } from "../../test/support/needs.ts";
import { eventually } from "../../test/support/waiting.ts";
import { type Benchmark, inTurns, rounded, showSpread } from "./measure.ts";

const run = promisify(execFile);

type Defer = (undo: () => unknown) => void;

/** A private sshd and a master connection to it. Gives the function that runs `true` through them. */
async function openSsh(folder: string, defer: Defer): Promise<() => Promise<unknown>> {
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
  const ownRun = [
    "unshare",
    "--mount",
    "sh",
    "-c",
    'mount -t tmpfs -o mode=755 tmpfs /run && mkdir /run/sshd && exec "$@"',
    "sh",
  ];
  background(...(process.getuid?.() === 0 && !existsSync("/run/sshd") ? ownRun : []), ...sshd);
  await eventually(() => ssh("bench", "true"), 30_000);
  background("ssh", "-F", at("ssh_config"), "-M", "-N", "bench");
  await eventually(() => ssh("-O", "check", "bench"), 30_000);
  return () => ssh("-n", "bench", "true");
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
    const contenders = { sass, ssh: await openSsh(folder, (undo) => undos.push(undo)) };
    await inTurns(tiny ? 1 : 50, contenders);
    const times = await inTurns(tiny ? 5 : 300, contenders);
    return [
      {
        measure: `Run \`true\` on an open connection (audited; branching by ${daemon.info.branching})`,
        ours: showSpread(times.sass, "ms"),
        beside: `OpenSSH with ControlMaster: ${showSpread(times.ssh, "ms")}`,
        result: `${rounded(times.ssh.median / times.sass.median)} times as fast`,
      },
    ];
  } finally {
    for (const undo of undos.reverse()) await undo();
  }
};
