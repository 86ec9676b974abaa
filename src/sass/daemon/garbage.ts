// A transfer leaves dead buffers outside V8's heap, and V8 lets 100 MB of them pile up before it looks.
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const bytesBetweenCollections = 16 * 1024 * 1024;

let collect: (() => void) | undefined;
let uncollected = 0;

/** Counts bytes that have passed through the daemon, and collects their buffers in good time. */
export function passedThrough(bytes: number): void {
  uncollected += bytes;
  if (uncollected < bytesBetweenCollections) return;
  uncollected = 0;
  if (!collect) setFlagsFromString("--expose-gc");
  collect ??= runInNewContext("gc") as () => void;
  collect();
}
