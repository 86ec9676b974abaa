import { execFile } from "node:child_process";
import { statSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { messageOf } from "../../protocol/errors.ts";
import { SassError } from "../errors.ts";
import { systemProgram } from "./keeper.ts";
import type { BranchMode } from "./layer.ts";
import { OverlayLayer } from "./overlay.ts";
import { removeTree } from "./tree.ts";

export interface ModeInForce {
  mode: BranchMode;
  /** Why an overlay was not to be had, when the choice was left to the daemon. */
  obstacle?: string;
}

/** Prefers an overlay, and finds out whether one works by running a command in it. */
export async function chooseMode(wanted: BranchMode | "auto", folder: string, workspace: string): Promise<ModeInForce> {
  if (wanted === "copy") return { mode: "copy" };
  try {
    await tryOverlay(join(folder, "trial"), workspace);
    return { mode: "overlay" };
  } catch (error) {
    if (wanted === "auto") return { mode: "copy", obstacle: messageOf(error) };
    throw new SassError("branching_unavailable", `${messageOf(error)}; branching.mode "copy" works without an overlay`);
  }
}

async function tryOverlay(folder: string, workspace: string): Promise<void> {
  if (process.platform !== "linux") throw new Error("overlay branches need Linux");
  const { uid, gid } = statSync(workspace);
  // The namespace maps one user and one group, and the kernel will not copy up a file of any other.
  if (uid !== process.getuid?.() || gid !== process.getgid?.()) {
    throw new Error("overlay branches need the daemon to run as the workspace's user and group");
  }
  let layer: OverlayLayer | undefined;
  try {
    layer = await OverlayLayer.open(folder, workspace, { hidden: [], kept: [] });
    const launch = await layer.launch({ program: systemProgram("env"), args: [], cwd: workspace, env: {} });
    await promisify(execFile)(launch.program, launch.args, { env: {} })
      .catch((error: { stderr: string }) => {
        throw new Error(`a command cannot start in the overlay: ${error.stderr.trim()}`);
      })
      .finally(() => launch.release?.(false));
  } finally {
    await layer?.close();
    await removeTree(folder);
  }
}
