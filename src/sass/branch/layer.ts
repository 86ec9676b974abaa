import type { Tree } from "./tree.ts";
import type { View } from "./view.ts";

export type BranchMode = "overlay" | "copy";

/** A command in the agent's terms. */
export interface Command {
  program: string;
  args: string[];
  cwd: string;
  env: Record<string, string>;
}

/** A command as the daemon spawns it. */
export interface Launch extends Command {
  /**
   * Present when `program` only starts the command in a cell. Ends whatever is left there, and must be called: with
   * `force` if the command may still be running or starting.
   */
  release?(force: boolean): void;
}

/** What the rest of the machine looks like from a mounted branch. */
export interface Surroundings {
  /** Folders, files and sockets that appear empty. */
  hidden: string[];
  /** Paths that stay visible although they lie under /tmp, which the branch has its own of. */
  kept: string[];
}

/** One way to keep writes off the workspace. Paths are relative to it. */
export interface Layer {
  readonly view: View;
  /** False once it has to be opened again. */
  readonly alive: boolean;
  /** The workspace as the agent left it. */
  tree(): Tree;
  /** Every path at which the branch may differ from the workspace through the agent's doing. */
  touched(): Iterable<string>;
  /** Comes before every use, and shows what has changed in the workspace. `idle` says that no command is running. */
  refresh(idle: boolean): Promise<void>;
  /** Says that nothing will use it until the next `refresh`. */
  rest?(): void;
  launch(command: Command): Promise<Launch>;
  close(): Promise<void>;
}
