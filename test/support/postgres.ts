import { randomBytes } from "node:crypto";
import { join } from "node:path";
import pg from "pg";
import { scratchFolder } from "./folders.ts";
import { needs } from "./needs.ts";

const server = process.env.SAIHM_TEST_POSTGRES_URL;

/** The `skip` option of a test that needs PostgreSQL. */
export const withoutPostgres = needs(server, "PostgreSQL: set SAIHM_TEST_POSTGRES_URL to a throw-away server");

/** The URL of a new, empty database. */
export async function freshPostgres() {
  const name = `test_${randomBytes(8).toString("hex")}`;
  const client = new pg.Client(server);
  await client.connect();
  await client.query(`create database ${name}`);
  await client.end();
  return Object.assign(new URL(server!), { pathname: `/${name}` }).href;
}

/** For a behaviour suite that runs once on each dialect. */
export const databases = [
  { name: "SQLite", skip: false, create: async () => join(scratchFolder(), "test.sqlite") },
  { name: "PostgreSQL", skip: withoutPostgres, create: freshPostgres },
];
