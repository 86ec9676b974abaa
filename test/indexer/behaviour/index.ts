import type { World } from "../world.ts";
import { judgesWhatItReads } from "./judgements.ts";
import { answersQueries } from "./queries.ts";
import { followsTheChain } from "./time.ts";

/** What holds on every database. The parts share one indexer and add to one chain, so their order matters. */
export async function behavesAsAnIndexer(world: World) {
  await answersQueries(world);
  await judgesWhatItReads(world);
  await followsTheChain(world);
}
