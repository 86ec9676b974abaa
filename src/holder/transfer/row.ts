import type { CellId } from "../../protocol/ids.ts";
import type { Custody } from "../../protocol/memory.ts";
import type { Place } from "./lines.ts";

/** One memory on its way in or out. Only our own export knows the last three fields. */
export interface Row {
  content: string;
  tags: string[];
  /** When it was first written, in microseconds. */
  writtenAt?: number;
  /** The cell that held it when it was exported. */
  cellId?: CellId;
  custody?: Custody;
  /** The key of a `device` cell, which lives nowhere but on the holder's machine. */
  erasureKey?: Uint8Array;
}

/** A row as a file gave it, not yet checked. */
export interface Found {
  row: Row;
  place: Place;
}
