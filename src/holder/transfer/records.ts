import type { JSONPath } from "jsonc-parser";
import { z } from "zod";
import { SaihmError } from "../../protocol/errors.ts";
import { type CellId, parseId } from "../../protocol/ids.ts";
import { limits } from "../../protocol/limits.ts";
import { custodies } from "../../protocol/memory.ts";
import type { JsonValue } from "./json.ts";
import { atPlace } from "./lines.ts";
import type { Found, Row } from "./row.ts";

type Fields = Record<string, unknown>;
type Reader = (record: Fields) => Row[];

const text = z.string("must be text");
const texts = z.array(text, "must be a list of texts");
const hexKey = text.regex(/^[\da-f]{64}$/i, "must be 64 hex digits");
const badTime = "must be an ISO 8601 time or UNIX seconds, from 1970 on";
const isoTime = text
  .transform((time) =>
    time
      .trim()
      .replace(" ", "T")
      .replace(/(?<=:[\d.]+[+-]\d\d)(\d\d)?$/, (minutes) => `:${minutes || "00"}`),
  )
  .pipe(z.union([z.iso.datetime({ offset: true, local: true }), z.iso.date()]));
const time = z
  .union([isoTime.transform(microsecondsOf), z.number().transform((seconds) => Math.round(seconds * 1e6))], badTime)
  .pipe(z.int(badTime).min(0, badTime));

/** A row of JSON Lines. Those of our own export have every field. */
const ownRow = reader(
  z.object({
    content: text,
    tags: texts.nullish(),
    writtenAtMicros: z.int("must be a whole number").min(0, "must not be negative").nullish(),
    cellId: text.nullish(),
    custody: z.enum(custodies, `must be ${custodies.join(", ")}`).nullish(),
    erasureKey: hexKey.nullish(),
  }),
  ({ content, tags, writtenAtMicros, cellId, custody, erasureKey }) => [
    {
      content,
      tags: tags ?? [],
      ...(typeof writtenAtMicros === "number" && { writtenAt: writtenAtMicros }),
      ...(cellId && { cellId: parseId<CellId>(cellId, "cellId") }),
      ...(custody && { custody }),
      ...(erasureKey && { erasureKey: Buffer.from(erasureKey, "hex") }),
    },
  ],
);

/** mem0 writes "Is vegetarian", so whom a memory is about is kept as a tag. */
const mem0Memory = reader(
  z.object({
    memory: text,
    categories: texts.nullish(),
    user_id: z.union([text, z.number()], "must be text").nullish(),
    created_at: z.preprocess((given) => (given === "" ? null : given), time.nullish()),
  }),
  ({ memory, categories, user_id, created_at }) => [
    {
      content: memory,
      tags: [...(categories ?? []), ...asTags(user_id ? `user:${user_id}` : "")],
      ...(typeof created_at === "number" && { writtenAt: created_at }),
    },
  ],
);

const mem0Relation = reader(z.object({ source: text, relationship: text, target: text }), (edge) =>
  relationRows(edge.source, edge.relationship, edge.target),
);

/** Each observation becomes a memory that names its entity, so that it can be found and forgotten alone. */
const mcpEntity = reader(
  z.object({ name: text, entityType: text, observations: texts.nullish() }),
  ({ name, entityType, observations }) => {
    const subject = entityType.trim() ? `${name} (${entityType})` : name;
    const facts = (observations ?? []).filter((fact) => fact.trim()).map((fact) => `${subject}: ${fact}`);
    const tags = asTags(name, entityType);
    return (facts.length > 0 ? facts : [subject]).map((content) => ({ content, tags }));
  },
);

const mcpRelation = reader(z.object({ from: text, relationType: text, to: text }), (edge) =>
  relationRows(edge.from, edge.relationType, edge.to),
);

/** For each JSON format, the readers of its records, by the field that marks each kind. */
const readers = {
  jsonl: { content: ownRow },
  saihm: { content: ownRow },
  mem0: { memory: mem0Memory, relationship: mem0Relation },
  "mcp-memory": { entityType: mcpEntity, relationType: mcpRelation },
} satisfies Record<string, Record<string, Reader>>;

export type JsonFormat = keyof typeof readers;

const allKinds = Object.entries<Reader>({ ...readers.jsonl, ...readers.mem0, ...readers["mcp-memory"] });

/** The fields under which those formats keep lists of records. */
const listFields = ["memories", "results", "entities", "relations"];

/** The rows of a record, a list of records, or an object of such lists. Without a format, any kind goes. */
export function* rowsOfJson({ value, placeOf }: JsonValue, format?: JsonFormat): Generator<Found> {
  const kinds = format ? Object.entries<Reader>(readers[format]) : allKinds;
  for (const [path, record] of recordsOf(value)) {
    const place = placeOf(path);
    for (const row of atPlace(place, () => readRecord(record, kinds))) yield { row, place };
  }
}

function* recordsOf(value: unknown): Generator<[path: JSONPath, record: unknown]> {
  const lists = listsIn(value);
  if (lists.length === 0) yield [[], value];
  for (const [path, list] of lists) {
    for (const [at, record] of list.entries()) yield [[...path, at], record];
  }
}

function listsIn(value: unknown): [path: JSONPath, list: unknown[]][] {
  if (Array.isArray(value)) return [[[], value]];
  if (!isObject(value) || allKinds.some(([field]) => field in value)) return [];
  return listFields.flatMap((field) => (Array.isArray(value[field]) ? [[[field], value[field]]] : []));
}

function readRecord(record: unknown, kinds: [field: string, read: Reader][]): Row[] {
  if (isObject(record)) {
    for (const [field, read] of kinds) if (field in record) return read(record);
  }
  const fields = kinds.map(([field]) => `"${field}"`).join(" or ");
  throw new SaihmError("invalid_argument", `a row must be an object with the field ${fields}`);
}

function reader<T>(schema: z.ZodType<T>, rowsOf: (record: T) => Row[]): Reader {
  return (record) => {
    const { data, error } = schema.safeParse(record);
    if (!error) return rowsOf(data);
    const [issue] = error.issues;
    throw new SaihmError("invalid_argument", `${z.core.toDotPath(issue?.path ?? [])} ${issue?.message}`);
  };
}

export function isObject(value: unknown): value is Fields {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

function relationRows(from: string, relation: string, to: string): Row[] {
  return [{ content: `${from} ${relation} ${to}`, tags: asTags(from, to) }];
}

/** These tags are our own idea, so a name too long to be one is left out rather than refused. */
function asTags(...names: string[]): string[] {
  return names.filter((name) => Buffer.byteLength(name) <= limits.tagBytes);
}

/** A time without a zone is UTC. `Date` stops at milliseconds, and mem0 writes microseconds. */
function microsecondsOf(iso: string): number {
  const zoned = /T[\d:.]+$/.test(iso) ? `${iso}Z` : iso;
  const micros = /\.\d{3}(\d{1,3})/.exec(iso)?.[1] ?? "";
  return Date.parse(zoned) * 1000 + Number(micros.padEnd(3, "0"));
}
