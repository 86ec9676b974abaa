import assert from "node:assert/strict";
import { test } from "node:test";
import { sql } from "kysely";
import { prepared } from "../../src/sql/prepared.ts";
import { databases } from "../support/postgres.ts";
import { openNotes } from "./notes.ts";

const insert = prepared((tx, note) => tx.insertInto("notes").values(note));
const between = prepared((tx, { low, high }) =>
  tx.selectFrom("notes").selectAll().where("id", "<=", high).where("id", ">=", low).where("id", "!=", 2).orderBy("id"),
);

for (const { name, skip, create } of databases) {
  test(`a prepared query takes each call's values by name, on ${name}`, { skip }, async (t) => {
    const database = await openNotes(await create());
    t.after(() => database.close());
    const notes = [1, 2, 3, 4].map((id) => ({ id, body: id === 1 ? null : Buffer.of(id) }));
    await Promise.all(notes.map((note) => database.write((tx) => insert(tx, note))));
    assert.deepEqual((await between(database.read, { low: 1, high: 3 })).rows, [notes[0], notes[2]]);
    assert.deepEqual((await between(database.read, { high: 9, low: 4 })).rows, [notes[3]]);
  });

  test(`a write skips the flush only if all that share its commit may, on ${name}`, { skip }, async (t) => {
    const database = await openNotes(await create());
    t.after(() => database.close());
    const setting = name === "SQLite" ? sql`pragma synchronous` : sql`show synchronous_commit`;
    const flushing = async (tx) => String(Object.values((await setting.execute(tx)).rows[0])[0]);
    const write = (durable) => database.write(flushing, { durable });
    const [relaxed, full] = name === "SQLite" ? ["1", "2"] : ["off", await flushing(database.read)];
    assert.deepEqual([await write(false), await write(true)], [relaxed, full]);
    assert.deepEqual(await Promise.all([write(false), write(true)]), [full, full]);
  });
}
