// Prints the milliseconds that a new process takes to decrypt cells whose keys it is handed, index them and search once.
import { readFileSync } from "node:fs";
import { deserialize } from "node:v8";
import { MemoryIndex } from "../../../src/holder/search/memory-index.ts";
import { type CellKeys, openCell } from "../../../src/protocol/secret/cell-cipher.ts";

export interface BareCell {
  cell: Parameters<typeof openCell>[0];
  keys: CellKeys;
}

const [file = "", query] = process.argv.slice(2);
const start = performance.now();
const cells: BareCell[] = deserialize(readFileSync(file));
const index = new MemoryIndex();
for (const [at, { cell, keys }] of cells.entries()) {
  index.add({ cellId: `${at}`, holderId: "holder", ...openCell(cell, keys) });
}
if (index.search({ query, offset: 0, limit: 20 }).total === 0) throw new Error("the query found nothing");
console.log(performance.now() - start);
