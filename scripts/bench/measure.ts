import { readFileSync } from "node:fs";

export interface BenchContext {
  /** Run at the smallest size that still exercises everything. CI does, to keep the benchmarks working. */
  tiny: boolean;
  /** An empty folder, removed afterwards. */
  folder: string;
  /** The folder of public vectors, if one was given. */
  vectors: string | undefined;
}

/** One row of the report: ours beside a peer's, from the same run. */
export interface Figure {
  measure: string;
  ours: string;
  beside: string;
  /** The ratio in words, such as "4.2 times as fast". */
  result: string;
}

export type Benchmark = (context: BenchContext) => Promise<Figure[]>;

export interface Spread {
  median: number;
  /** The 10th and 90th percentiles. */
  low: number;
  high: number;
}

export function spread(samples: number[]): Spread {
  const sorted = samples.toSorted((a, b) => a - b);
  const at = (fraction: number): number => sorted[Math.round(fraction * (sorted.length - 1))] ?? Number.NaN;
  return { median: at(0.5), low: at(0.1), high: at(0.9) };
}

/** Three significant digits, with thousands separated. */
export function rounded(value: number): string {
  return value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

/** `4.1 ms (3.8–5.2)` */
export function showSpread({ median, low, high }: Spread, unit: string): string {
  return `${rounded(median)} ${unit} (${rounded(low)}–${rounded(high)})`;
}

export async function milliseconds(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Times the contenders in turns, so that a drift in the machine's speed falls on all of them alike. */
export async function inTurns<Name extends string>(
  rounds: number,
  contenders: Record<Name, (round: number) => unknown>,
): Promise<Record<Name, Spread>> {
  const runs = Object.entries<(round: number) => unknown>(contenders).map(([name, run]) => ({
    name,
    run,
    times: [] as number[],
  }));
  for (let round = 0; round < rounds; round++) {
    for (const { run, times } of runs) times.push(await milliseconds(() => run(round)));
  }
  return Object.fromEntries(runs.map(({ name, times }) => [name, spread(times)])) as Record<Name, Spread>;
}

/** The most memory that a running process has held, in MB. Linux only; NaN elsewhere. */
export function peakMegabytes(pid: number): number {
  if (process.platform !== "linux") return Number.NaN;
  return (Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) * 1024) / 1e6;
}
