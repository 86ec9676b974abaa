import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { type AddressInfo, createServer } from "node:net";
import { eventually } from "./waiting.ts";

/**
 * Whether a process in this state of `ps` only waits to be reaped. Linux shows `Z` as soon as the first thread ends,
 * but the process keeps its file locks and ports for as long as `l` shows other threads.
 */
const hasEnded = (state: string) => state.startsWith("Z") && !state.includes("l");

function running() {
  const ps = spawnSync("ps", ["-A", "-ww", "-o", "pid=,ppid=,stat=,args="], { encoding: "utf8" });
  assert.equal(ps.status, 0, "these tests need ps");
  return ps.stdout
    .trim()
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter(([pid, , state]) => Number(pid) !== ps.pid && !hasEnded(state!))
    .map(([pid, parent, , ...args]) => ({ pid: Number(pid), parent: Number(parent), command: args.join(" ") }));
}

/** A process and all that descend from it. */
export function family(pid: number) {
  const all = running();
  const found = all.filter((each) => each.pid === pid);
  for (const { pid } of found) found.push(...all.filter(({ parent }) => parent === pid));
  return found;
}

/** Waits until one of a process's family runs `command`, and gives the family. */
export function familyRunning(pid: number, command: RegExp) {
  return eventually(() => {
    const found = family(pid);
    assert.ok(found.some((each) => command.test(each.command)));
    return found;
  });
}

export function stillRunning(processes: { pid: number }[]) {
  return running().filter(({ pid }) => processes.some((each) => each.pid === pid));
}

export function allEnded(processes: { pid: number }[]) {
  return eventually(() => assert.deepEqual(stillRunning(processes), []));
}

/** `kill -9` of a process and of all that descend from it. */
export function killFamily(pid: number) {
  const processes = family(pid);
  for (const { pid } of processes) {
    try {
      process.kill(pid, "SIGKILL");
    } catch {
      // Its watcher was quicker.
    }
  }
  return allEnded(processes);
}

/** Holds a port on loopback, as another program might. */
export async function occupy(port = 0) {
  const server = createServer((socket) => socket.destroy());
  await new Promise<void>((resolve, reject) => server.once("error", reject).listen(port, "127.0.0.1", resolve));
  return { port: (server.address() as AddressInfo).port, release: () => new Promise((done) => server.close(done)) };
}

/** The first of three free ports in a row, below those that the system hands out by itself. */
export async function threeFreePorts() {
  for (let port = 20_000 + (process.pid % 1_000) * 12; ; port += 3) {
    const tries = await Promise.allSettled([port, port + 1, port + 2].map((each) => occupy(each)));
    for (const held of tries) if (held.status === "fulfilled") await held.value.release();
    if (tries.every(({ status }) => status === "fulfilled")) return port;
  }
}
