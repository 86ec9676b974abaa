import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, test } from "node:test";
import { setImmediate as nextTurn } from "node:timers/promises";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { sql } from "kysely";
import { Database } from "../../src/sql/database.ts";
import { tryLockFile } from "../../src/sql/lock-file.ts";
import { statements } from "../../src/sql/migrations.ts";
import { packagePath } from "../../src/system/files.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { databases, freshPostgres, withoutPostgres } from "../support/postgres.ts";
import { occupy } from "../support/processes.ts";
import { eventually } from "../support/waiting.ts";
import { addNext, createNotes, openNotes } from "./notes.ts";

async function open(t, location: string) {
  const database = await openNotes(location);
  t.after(() => database.close());
  return database;
}

const ids = async ({ read }) =>
  (await read.selectFrom("notes").select("id").orderBy("id").execute()).map(({ id }) => id);
const insert = (id: number, body?: Uint8Array) => (tx) => tx.insertInto("notes").values({ id, body }).execute();
const upTo = (length: number) => Array.from({ length }, (_, index) => index);

function otherProcess(t, location: string, role: string) {
  const script = packagePath("test/sql/other-process.ts");
  const child = spawn(process.execPath, [script, location, role], { stdio: ["ignore", "pipe", "inherit"] });
  t.after(() => child.kill("SIGKILL"));
  return child;
}

for (const { name, skip, create } of databases) {
  describe(name, { skip }, () => {
    test("bytes, empty bytes, null and large integers come back as they went in", async (t) => {
      const database = await open(t, await create());
      const view = new Uint8Array([9, 0, 255, 9]).subarray(1, 3);
      await database.write(insert(1, view));
      await database.write(insert(2, new Uint8Array()));
      await database.write(insert(Number.MAX_SAFE_INTEGER));
      assert.deepEqual(await database.read.selectFrom("notes").selectAll().orderBy("id").execute(), [
        { id: 1, body: Buffer.from([0, 255]) },
        { id: 2, body: Buffer.alloc(0) },
        { id: Number.MAX_SAFE_INTEGER, body: null },
      ]);
      const byBytes = database.read.selectFrom("notes").select("id").where("body", "=", view);
      assert.deepEqual(await byBytes.execute(), [{ id: 1 }]);
    });

    test("writes that wait together share one commit, and nobody sees it early", async (t) => {
      const database = await open(t, await create());
      let settled = false;
      const first = database.write(insert(1)).then(() => {
        settled = true;
      });
      const seen = await database.write(async (tx) => [await ids({ read: tx }), await ids(database), settled]);
      assert.deepEqual(seen, [[1], [], false]);
      await first;
      assert.deepEqual(await ids(database), [1]);
    });

    test("more writes than fit one commit run in order", async (t) => {
      const database = await open(t, await create());
      await Promise.all(upTo(270).map(() => addNext(database)));
      assert.deepEqual(await ids(database), upTo(270));
    });

    test("a write that fails is undone alone", async (t) => {
      const database = await open(t, await create());
      const regret = (id: number) => (tx) => insert(id)(tx).then(() => Promise.reject(new Error("regret")));
      const outcomes = await Promise.allSettled(
        [insert(1), regret(2), insert(1), insert(3)].map((work) => database.write(work)),
      );
      assert.deepEqual(
        outcomes.map(({ status }) => status),
        ["fulfilled", "rejected", "rejected", "fulfilled"],
      );
      await assert.rejects(database.write(regret(4)), /regret/);
      assert.deepEqual(await ids(database), [1, 3]);
    });

    test("a write that hides a failed statement is never acknowledged in vain", async (t) => {
      const database = await open(t, await create());
      const careless = (id: number) => async (tx) => {
        await insert(id)(tx);
        await insert(id)(tx).catch(() => {});
      };
      const kept = (id: number, work) =>
        database.write(work).then(
          () => [id],
          () => [],
        );
      const alone = await kept(1, careless(1));
      const together = await Promise.all([kept(2, careless(2)), kept(3, insert(3))]);
      assert.deepEqual(await ids(database), [alone, ...together].flat());
      assert.deepEqual(together[1], [3]);
    });

    test("closing finishes the writes that wait, and refuses later ones", async (t) => {
      const location = await create();
      const database = await openNotes(location);
      await Promise.all([database.write(insert(1)), database.close()]);
      await assert.rejects(database.write(insert(2)));
      assert.deepEqual(await ids(await open(t, location)), [1]);
    });

    test("migrations run once each, all or none, and a newer database is refused", async () => {
      const location = await create();
      const reopen = async (...steps) => {
        const database = await Database.open(location, "test", [createNotes, ...steps]);
        return ids(database).finally(() => database.close());
      };
      const add = (id: number) => statements(() => [`insert into notes (id) values (${id})`]);
      assert.deepEqual(await reopen(add(1)), [1]);
      await assert.rejects(reopen(add(1), add(2), add(1)), { code: "database_unavailable" });
      assert.deepEqual(await reopen(add(1)), [1]);
      assert.deepEqual(await reopen(add(1), add(2)), [1, 2]);
      await assert.rejects(reopen(add(1)), { code: "unsupported_version", message: /version 3.*up to 2/ });
    });

    test("a named lock has one holder at a time", async (t) => {
      const location = await create();
      const [one, two] = [await open(t, location), await open(t, location)];
      const lock = await one.tryLock("leader");
      assert.equal(lock?.held, true);
      assert.deepEqual([await one.tryLock("leader"), await two.tryLock("leader")], [undefined, undefined]);
      await (await two.tryLock("other"))!.release();
      await lock!.release();
      await lock!.release();
      assert.equal(lock!.held, false);
      await eventually(async () => (await two.tryLock("leader"))!.release());
    });

    test("several processes create the tables together and take turns to write", async (t) => {
      const location = await create();
      const exits = await Promise.all(upTo(3).map(() => once(otherProcess(t, location, "write"), "exit")));
      assert.deepEqual(exits.flat(), [0, null, 0, null, 0, null]);
      assert.deepEqual(await ids(await open(t, location)), upTo(75));
    });

    test("kill -9 frees a process's locks, keeps its commits and drops its half-done write", async (t) => {
      const location = await create();
      const database = await open(t, location);
      const other = otherProcess(t, location, "hold");
      await once(other.stdout, "data");
      assert.equal(await database.tryLock("leader"), undefined);
      const waiting = addNext(database);
      assert.deepEqual(await ids(database), [0]);
      other.kill("SIGKILL");
      await waiting;
      assert.deepEqual(await ids(database), [0, 1]);
      await eventually(async () => (await database.tryLock("leader"))!.release());
    });
  });
}

test("SQLite: files are the owner's alone, and a scrub leaves no trace of a deleted value", async (t) => {
  const location = join(scratchFolder(), "new", "test.sqlite");
  const database = await open(t, location);
  const secret = Buffer.from("a key that must not linger");
  const holders = () => filesUnder(dirname(location)).filter(({ bytes }) => bytes.includes(secret));
  await database.write(insert(1, secret));
  await database.write((tx) => tx.deleteFrom("notes").execute());
  assert.notDeepEqual(holders(), []);
  assert.equal(await database.scrub(), true);
  assert.deepEqual(holders(), []);
  for (const { path } of filesUnder(dirname(location))) assert.equal(statSync(path).mode & 0o077, 0, path);
});

test("SQLite: a file that is no database is named and left as it is", async () => {
  const location = join(scratchFolder(), "notes.txt");
  const text = "somebody's notes\n".repeat(100);
  writeFileSync(location, text);
  await assert.rejects(openNotes(location), { code: "database_unavailable", message: /notes\.txt/ });
  assert.equal(readFileSync(location, "utf8"), text);
});

test("a lock file stays locked when nothing refers to the lock", async () => {
  const path = join(scratchFolder(), "lock");
  assert.ok(tryLockFile(path));
  setFlagsFromString("--expose-gc");
  await runInNewContext("gc")({ execution: "async" });
  await nextTurn();
  assert.equal(tryLockFile(path), undefined);
});

test("PostgreSQL: an unreachable server is reported without its password", async (t) => {
  const { port, release } = await occupy();
  t.after(release);
  await assert.rejects(openNotes(`postgres://me:hush@127.0.0.1:${port}/db`), ({ code, message }) => {
    return code === "database_unavailable" && !message.includes("hush");
  });
});

test("PostgreSQL: cut connections lose the lock, and writes go on", { skip: withoutPostgres }, async (t) => {
  const database = await open(t, await freshPostgres());
  const lock = await database.tryLock("leader");
  const others = sql`datname = current_database() and pid <> pg_backend_pid()`;
  await sql`select pg_terminate_backend(pid) from pg_stat_activity where ${others}`.execute(database.read);
  await eventually(() => assert.equal(lock!.held, false));
  await assert.rejects(database.write((tx) => sql`select pg_terminate_backend(pg_backend_pid())`.execute(tx)));
  await eventually(() => addNext(database));
  assert.deepEqual(await ids(database), [0]);
});
