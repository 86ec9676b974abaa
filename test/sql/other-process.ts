// A second process on a test's database: `other-process.ts LOCATION write|hold`.
import { addNext, openNotes } from "./notes.ts";

const [location, role] = process.argv.slice(2);
const database = await openNotes(location!);
if (role === "write") {
  for (let count = 0; count < 25; count++) await addNext(database);
  await database.close();
} else {
  // Holds a lock, and one write committed and one half done, until it is killed.
  const lock = await database.tryLock("leader");
  await addNext(database);
  await database.write(async (tx) => {
    await tx.insertInto("notes").values({ id: 99 }).execute();
    console.log("holding");
    await new Promise(() => setInterval(() => lock?.held, 1_000));
  });
}
