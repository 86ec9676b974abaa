import { setImmediate as nextTurn } from "node:timers/promises";
import type { AnchorProof } from "../format/checkpoint.ts";
import { headsRoot, proveHead } from "../format/head-tree.ts";
import { toBase64url } from "../format/json.ts";
import { inclusionSpans } from "../format/merkle.ts";
import type { ChainHead, ChainName } from "../format/statement.ts";
import type { Custodian } from "./custodian.ts";
import { Appender, rootAt, spanHashes, type TreeHead, treeSize } from "./log.ts";
import type { Queries } from "./tables.ts";

const proofsPerPage = 50;
const parametersPerQuery = 10_000;

/** The records at these leaves, as heads of their chains. */
async function headsAt(queries: Queries, leaves: number[]): Promise<(ChainName & ChainHead)[]> {
  const heads: (ChainName & ChainHead)[] = [];
  for (let start = 0; start < leaves.length; start += parametersPerQuery) {
    const rows = await queries
      .selectFrom("evidence_entries")
      .select(["operator", "agent", "sequence", "chain_hash as chainHash"])
      .where("leaf_index", "in", leaves.slice(start, start + parametersPerQuery))
      .$castTo<ChainName & ChainHead>()
      .execute();
    heads.push(...rows);
  }
  return heads;
}

async function appendCheckpoint(tx: Queries, custodian: Custodian): Promise<number> {
  const rows = await tx.selectFrom("evidence_heads").select("leaf_index").orderBy("leaf_index").execute();
  const leaves = rows.map((row) => row.leaf_index);
  const root = toBase64url(headsRoot(await headsAt(tx, leaves)));
  const log = await Appender.open(tx, custodian.service);
  const size = log.addNotice({ version: 1, kind: "checkpoint", root }).leaf_index + 1;
  await log.save();
  await tx
    .insertInto("evidence_checkpoints")
    .values({ tree_size: size, heads: JSON.stringify(leaves) })
    .execute();
  return size;
}

/** Ends the log with a checkpoint, unless it already ends with one, and gives the tree head to anchor. */
export function checkpoint(custodian: Custodian): Promise<TreeHead> {
  return custodian.database.write(async (tx) => {
    const last = tx
      .selectFrom("evidence_checkpoints")
      .select("tree_size")
      .where("tree_size", "=", await treeSize(tx));
    const size = (await last.executeTakeFirst())?.tree_size ?? (await appendCheckpoint(tx, custodian));
    return { size, root: await rootAt(tx, size) };
  });
}

/** Shows where a chain stood at the next checkpoints past a tree size. */
export async function anchorProofs(queries: Queries, chain: ChainName, after: number): Promise<AnchorProof[]> {
  const checkpoints = await queries
    .selectFrom("evidence_checkpoints")
    .innerJoin("evidence_entries", (join) => join.on("leaf_index", "=", (eb) => eb("tree_size", "-", 1)))
    .select(["tree_size", "heads", "statement"])
    .where("tree_size", ">", after)
    .orderBy("tree_size")
    .limit(proofsPerPage)
    .execute();
  const proofs: AnchorProof[] = [];
  for (const { tree_size: size, heads, statement } of checkpoints) {
    const path = await spanHashes(queries, inclusionSpans(size - 1, [0, size]));
    const stood = proveHead(await headsAt(queries, JSON.parse(heads)), chain);
    // The work grows with the number of chains, and registrations must not wait for a whole page of it.
    await nextTurn();
    proofs.push({ version: 1, treeSize: size, checkpoint: statement, path, chain: stood });
  }
  return proofs;
}
