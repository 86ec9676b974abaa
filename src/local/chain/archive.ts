import { type Kysely, type SqlBool, sql } from "kysely";
import type { Hex } from "viem";
import { Database } from "../../sql/database.ts";
import { statements } from "../../sql/migrations.ts";
import { type BlockRecord, chainDamaged, logsOf, packRecord, unpackRecord } from "./block-record.ts";

/** Accounts by address, in the form of Anvil's dumps. */
export type Accounts = Record<Hex, { nonce: number; balance: Hex; code: Hex; storage: Record<Hex, Hex> }>;

export interface Settings {
  /** The block after which the stored state was taken. */
  checkpoint: number;
  /** Seconds by which the chain's time is ahead of the wall clock. */
  timeOffset: number;
  /** A timestamp promised to one block. */
  pinned?: { block: number; timestamp: number } | undefined;
}

interface Tables {
  /** `terms` has the ends of the addresses and topics in the block's logs, so that a search opens few records. */
  blocks: { number: number; terms: string; record: Uint8Array };
  /** The block that each block hash and transaction hash belongs to. */
  hashes: { hash: Hex; block: number };
  /** `field` is `nonce`, `balance`, `code` or a storage slot. */
  state: { address: Hex; field: string; value: Hex };
  settings: { name: string; value: string };
}

const migrations = [
  statements(() => [
    "create table blocks (number integer primary key, terms text not null, record blob not null)",
    "create table hashes (hash text primary key, block integer not null) without rowid",
    "create table state (address text, field text, value text not null, primary key (address, field)) without rowid",
    "create table settings (name text primary key, value text not null) without rowid",
  ]),
];

const termOf = (addressOrTopic: Hex): string => addressOrTopic.slice(-8);

/** The chain on disk: every block, only ever appended, and the whole state as of one recent block. */
export class Archive {
  readonly #database: Database<Tables>;
  #head!: BlockRecord;
  #settings!: Settings;

  private constructor(database: Database<Tables>) {
    this.#database = database;
  }

  /** Opens the SQLite file at `path`. A new one begins with what `genesis` gives. */
  static async open(path: string, genesis: () => Promise<[BlockRecord, Accounts]>): Promise<Archive> {
    const archive = new Archive(await Database.open<Tables>(path, "chain", migrations));
    try {
      if ((await archive.#lastNumber()) === null) await archive.#begin(...(await genesis()));
      await archive.#load();
      return archive;
    } catch (error) {
      await archive.close();
      throw error;
    }
  }

  /** The newest durable block. */
  get head(): BlockRecord {
    return this.#head;
  }

  get height(): number {
    return Number(this.#head.block.number);
  }

  get settings(): Readonly<Settings> {
    return this.#settings;
  }

  async append(record: BlockRecord): Promise<void> {
    await this.#database.write((tx) => insertBlock(tx, record));
    this.#head = record;
  }

  /** Stores the accounts and slots that may have changed between the last checkpoint and the head. */
  async checkpoint(accounts: Accounts): Promise<void> {
    const checkpoint = this.height;
    await this.#database.write(async (tx) => {
      await mergeState(tx, accounts);
      await putSettings(tx, { checkpoint });
    });
    this.#settings = { ...this.#settings, checkpoint };
  }

  async setTime(time: Omit<Settings, "checkpoint">): Promise<void> {
    await this.#database.write((tx) => putSettings(tx, time));
    this.#settings = { ...this.#settings, ...time };
  }

  /** A block at or below the head. */
  async record(number: number): Promise<BlockRecord> {
    if (this.#head && number === this.height) return this.#head;
    const query = this.#database.read.selectFrom("blocks").select("record").where("number", "=", number);
    const row = await query.executeTakeFirst();
    if (!row) throw chainDamaged(`block ${number} is missing`);
    return unpackRecord(number, row.record);
  }

  /** The block that has this hash, or that holds the transaction that has it. */
  async recordWith(hash: Hex): Promise<BlockRecord | undefined> {
    const query = this.#database.read.selectFrom("hashes").select("block").where("hash", "=", hash);
    const row = await query.executeTakeFirst();
    return row && this.record(row.block);
  }

  /** The blocks in a range whose logs may mention, from each group of addresses or topics, at least one. */
  async blocksMentioning(from: number, to: number, groups: Hex[][]): Promise<number[]> {
    let query = this.#database.read.selectFrom("blocks").select("number").where("terms", "!=", "");
    for (const group of groups) {
      const terms = JSON.stringify(group.map(termOf));
      query = query.where(sql<SqlBool>`exists (select 1 from json_each(${terms}) where instr(terms, value))`);
    }
    const rows = await query.where("number", ">=", from).where("number", "<=", to).orderBy("number").execute();
    return rows.map((row) => row.number);
  }

  /** One field of an account at the checkpoint. */
  async state(address: Hex, field: string): Promise<Hex | undefined> {
    const query = this.#database.read.selectFrom("state").select("value");
    return (await query.where("address", "=", address).where("field", "=", field).executeTakeFirst())?.value;
  }

  close(): Promise<void> {
    return this.#database.close();
  }

  async #lastNumber(): Promise<number | null> {
    const query = this.#database.read.selectFrom("blocks").select(({ fn }) => fn.max("number").as("number"));
    return (await query.executeTakeFirstOrThrow()).number;
  }

  #begin(genesis: BlockRecord, accounts: Accounts): Promise<void> {
    return this.#database.write(async (tx) => {
      await insertBlock(tx, genesis);
      await mergeState(tx, accounts);
      await putSettings(tx, { checkpoint: 0, timeOffset: 0 });
    });
  }

  async #load(): Promise<void> {
    this.#head = await this.record((await this.#lastNumber()) ?? 0);
    const rows = await this.#database.read.selectFrom("settings").selectAll().execute();
    this.#settings = Object.fromEntries(rows.map(({ name, value }) => [name, JSON.parse(value)])) as Settings;
    if (this.#settings.checkpoint > this.height) throw chainDamaged(`the blocks after ${this.height} are missing`);
  }
}

async function insertBlock(tx: Kysely<Tables>, record: BlockRecord): Promise<void> {
  const number = Number(record.block.number);
  const terms = [...new Set(logsOf(record).flatMap((log) => [log.address, ...log.topics].map(termOf)))].join(" ");
  const hashes = JSON.stringify([record.block, ...record.block.transactions].map(({ hash }) => hash));
  await sql`insert into blocks values (${number}, ${terms}, ${packRecord(record)})`.execute(tx);
  await sql`insert into hashes select value, ${number} from json_each(${hashes})`.execute(tx);
}

async function mergeState(tx: Kysely<Tables>, accounts: Accounts): Promise<void> {
  for (const [address, { nonce, balance, code, storage }] of Object.entries(accounts)) {
    if (code === "0x") {
      // A contract that has destroyed itself loses its storage, which no dump lists.
      const hadCode = sql`select 1 from state where address = ${address} and field = 'code' and value != '0x'`;
      await sql`delete from state where address = ${address} and exists (${hadCode})`.execute(tx);
    }
    const fields = JSON.stringify({ ...storage, nonce: `0x${nonce.toString(16)}`, balance, code });
    await sql`insert or replace into state select ${address}, key, value from json_each(${fields})`.execute(tx);
  }
}

async function putSettings(tx: Kysely<Tables>, settings: Partial<Settings>): Promise<void> {
  await sql`insert or replace into settings select key, value from json_each(${JSON.stringify(settings)})`.execute(tx);
}
