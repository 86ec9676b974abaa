// Memory as an agent meets it: `saihm up` and `saihm mcp` beside the MCP project's own memory server.
import { randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { serialize } from "node:v8";
import { sealCell } from "../../src/protocol/secret/cell-cipher.ts";
import { Identity } from "../../src/protocol/secret/identity.ts";
import { packagePath } from "../../src/system/files.ts";
import { cliJson } from "../../test/support/cli.ts";
import { indexed } from "../../test/support/graphql.ts";
import { type Agent, attach } from "../../test/support/mcp.ts";
import { saihmUp } from "../../test/support/stack.ts";
import { hostNode, runOnHost } from "./host.ts";
import {
  type Benchmark,
  type Figure,
  inTurns,
  milliseconds,
  peakMegabytes,
  rounded,
  type Spread,
  showSpread,
  spread,
} from "./measure.ts";
import type { BareCell } from "./memory/bare-opening.ts";
import { memories, memory, query, word } from "./memory/corpus.ts";

type Env = { SAIHM_HOME: string; SAIHM_OPERATOR_URL: string };
type Timings = Record<"small" | "large" | "peer", Spread>;

const sizes = {
  full: { small: 10_000, large: 100_000, rounds: 200, restarts: 7, bare: 1000 },
  tiny: { small: 20, large: 40, rounds: 2, restarts: 1, bare: 4 },
};
type Size = typeof sizes.full;

const count = (n: number): string => n.toLocaleString("en-US");
const times = (a: Spread, b: Spread): string => rounded(a.median / b.median);

export const benchmark: Benchmark = async ({ tiny, folder }) => {
  const size = tiny ? sizes.tiny : sizes.full;
  const stack = await saihmUp({ data: join(folder, "stack") });
  const home = (name: string): Env => ({ SAIHM_HOME: join(folder, name), SAIHM_OPERATOR_URL: stack.info.operatorUrl });
  const [small, large] = [home("small"), home("large")];
  try {
    const importing = await importRate(small, size);
    await importInto(large, size.large);
    // The indexer falls behind a long import, and catching up would take a core from what is timed next.
    await indexed(stack.info.graphqlUrl, 30 * 60_000);
    const restarting = await firstRecall(small, size, folder);
    return [...(await calls({ small, large }, size, folder)), restarting, importing];
  } finally {
    await stack.stop();
  }
};

/** Gives the milliseconds of the whole `saihm import` process. */
async function importInto(env: Env, total: number): Promise<number> {
  const file = `${env.SAIHM_HOME}.jsonl`;
  writeFileSync(file, jsonLines(memories(0, total).map((content) => ({ content }))));
  return milliseconds(async () => {
    const { imported } = await cliJson(["import", file], { env });
    if (imported !== total) throw new Error(`imported ${imported} of ${total}`);
  });
}

async function importRate(env: Env, size: Size): Promise<Figure> {
  const bareRate = (): Promise<number> => runOnHost(baseline("bare-signatures"), [`${size.bare}`]);
  const before = await bareRate();
  const rate = (size.small * 1000) / (await importInto(env, size.small));
  const bare = (before + (await bareRate())) / 2;
  return {
    measure: `import of ${count(size.small)}, anchored`,
    ours: `${rounded(rate)} a second`,
    beside: `its signs and verifies alone: ${rounded(bare)} a second`,
    result: `${Math.round((100 * rate) / bare)}% of that rate`,
  };
}

async function firstRecall(env: Env, size: Size, folder: string): Promise<Figure> {
  const file = join(folder, "bare-cells");
  writeFileSync(file, serialize(bareCells(size.small)));
  const [ours, bare]: [number[], number[]] = [[], []];
  for (let round = 0; round < size.restarts; round++) {
    const agent = await attach(env);
    ours.push(await milliseconds(() => agent.call("saihm_recall", { query: word(1) })));
    await agent.close();
    bare.push(await runOnHost(baseline("bare-opening"), [file, word(1)]));
  }
  return {
    measure: `first recall after a restart, ${count(size.small)} memories`,
    ours: showSpread(spread(ours), "ms"),
    beside: `a bare decrypt-and-index loop: ${showSpread(spread(bare), "ms")}`,
    result: `${times(spread(ours), spread(bare))} times the time`,
  };
}

/** Our own cells, but for the signatures, which the loop does not check. */
function bareCells(total: number): BareCell[] {
  const unsigned = Object.assign(new Identity(randomBytes(32)), { sign: () => new Uint8Array() });
  const options = { custody: "operator", kekVersion: 1, tier: "LOCAL", timestamp: 1 } as const;
  return memories(0, total).map((content, writtenAt) => sealCell(unsigned, { content, tags: [], writtenAt }, options));
}

async function calls(homes: Record<"small" | "large", Env>, size: Size, folder: string): Promise<Figure[]> {
  const [small, large, peer] = [await attach(homes.small), await attach(homes.large), await startPeer(size, folder)];
  const recall = (rounds: number): Promise<Timings> =>
    inTurns(rounds, {
      small: (round) => small.call("saihm_recall", { query: query(round) }),
      peer: (round) => peer.call("search_nodes", { query: query(round) }),
      large: (round) => large.call("saihm_recall", { query: query(round) }),
    });
  try {
    await recall(Math.ceil(size.rounds / 4));
    const recalls = await recall(size.rounds);
    const remembers = await inTurns(size.rounds, {
      small: (round) => small.call("saihm_remember", { content: memory(size.large + round) }),
      peer: (round) => peer.call("create_entities", { entities: [entity(size.large + round)] }),
      large: (round) => large.call("saihm_remember", { content: memory(size.large + round) }),
    });
    return [
      ...compared("recall", "search_nodes", recalls, size),
      ...compared("remember", "create_entities", remembers, size),
      {
        measure: `peak memory of \`saihm mcp\`, ${count(size.large)} memories`,
        ours: `${rounded(peakMegabytes(large.pid))} MB`,
        beside: `at ${count(size.small)}: ${rounded(peakMegabytes(small.pid))} MB`,
        result: "",
      },
    ];
  } finally {
    await Promise.all([small, large, peer].map((agent) => agent.close()));
  }
}

function compared(tool: string, peerTool: string, { small, large, peer }: Timings, size: Size): Figure[] {
  return [
    {
      measure: `${tool} over MCP, ${count(size.small)} memories`,
      ours: showSpread(small, "ms"),
      beside: `server-memory \`${peerTool}\`: ${showSpread(peer, "ms")}`,
      result: `${times(peer, small)} times as fast`,
    },
    {
      measure: `${tool} over MCP, ${count(size.large)} memories`,
      ours: showSpread(large, "ms"),
      beside: `ourselves at ${count(size.small)}`,
      result: `${times(large, small)} times the time`,
    },
  ];
}

function startPeer(size: Size, folder: string): Promise<Agent> {
  const file = join(folder, "peer.jsonl");
  writeFileSync(file, jsonLines(Array.from({ length: size.small }, (_, n) => ({ type: "entity", ...entity(n) }))));
  const server = packagePath("node_modules/@modelcontextprotocol/server-memory/dist/index.js");
  return attach({ MEMORY_FILE_PATH: file }, { command: hostNode, args: [server] });
}

function entity(n: number): { name: string; entityType: string; observations: string[] } {
  return { name: `m${n}`, entityType: "note", observations: [memory(n)] };
}

function baseline(name: string): string {
  return join(import.meta.dirname, "memory", `${name}.ts`);
}

function jsonLines(rows: object[]): string {
  return rows.map((row) => `${JSON.stringify(row)}\n`).join("");
}
