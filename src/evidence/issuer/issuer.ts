import { randomUUID } from "node:crypto";
import { serviceUrl } from "../../http/client.ts";
import type { Database, Lock } from "../../sql/database.ts";
import { CustodianClient } from "../client.ts";
import { EvidenceError } from "../errors.ts";
import type { PublicKey } from "../format/keys.ts";
import { keyRotation } from "../format/record.ts";
import type { Salts } from "../format/redaction.ts";
import { withReceipts } from "../format/transparent.ts";
import { type Action, type Draft, draftOf, type Ending, type Intent, recaptured, rotationDraft } from "./action.ts";
import { dropIntent, intentsOf, noteIntent, openSessions, tryLockSession } from "./intents.ts";
import { type IssuerKey, Keyring, type NewKeyOptions, noKey } from "./keyring.ts";
import { Outbox } from "./outbox.ts";
import { append, type Recorded } from "./sequencer.ts";
import { hasTables, openTables, type Queries, type Tables } from "./tables.ts";

export interface IssuerOptions {
  folder: string;
  /** The custodian's URL. The folder remembers the last one given; with none, records wait in the outbox. */
  custodian?: string | undefined;
  /** Deliver a record that lacks the identity level of its type as `local.saihm.refused`, so that its chain goes on. */
  demote?: boolean | undefined;
  /** Hears when a delivery in the background starts to fail. */
  onError?: ((error: unknown) => void) | undefined;
}

export interface ChainStatus {
  agent: string;
  records: number;
  /** How many of them have no receipt yet. */
  waiting: number;
}

/** An action that is on record as begun. */
export interface Begun {
  finish(ending: Ending): Promise<Recorded>;
}

async function rememberCustodian(tx: Queries, url: string | undefined): Promise<string | undefined> {
  if (url !== undefined) {
    const value = serviceUrl(url, "the custodian's address");
    await tx.replaceInto("issuer_settings").values({ name: "custodian", value }).execute();
  }
  return (await tx.selectFrom("issuer_settings").select("value").executeTakeFirst())?.value;
}

/** Sets up an issuer's folder with its first key. */
export async function createIssuer(
  options: NewKeyOptions & Pick<IssuerOptions, "folder" | "custodian"> & { operator?: string | undefined },
): Promise<IssuerKey> {
  const keyring = new Keyring(options.folder);
  const database = await openTables(options.folder);
  const create = async (tx: Queries): Promise<IssuerKey> => {
    if ((await keyring.all(tx)).length > 0) {
      throw new EvidenceError("already_exists", `${options.folder} has a key; replace it with saihm evidence rotate`);
    }
    await rememberCustodian(tx, options.custodian);
    return keyring.describe(await keyring.add(tx, options));
  };
  return database.write(create).finally(() => database.close());
}

/**
 * Signs and chains an operator's records, and sees them to a custodian. Any number of processes may open one folder.
 *
 * @example
 * const issuer = await Issuer.open({ folder });
 * await issuer.record({ agent: "deployer", type: "configuration_change", input: plan, output: result });
 * await issuer.flush();
 */
export class Issuer {
  /** The folder's first key, from which a verifier can follow every chain that began under it. */
  readonly publicKey: PublicKey;
  readonly custodian: string | undefined;
  readonly #folder: string;
  readonly #database: Database<Tables>;
  readonly #keyring: Keyring;
  readonly #outbox: Outbox | undefined;
  readonly #session = randomUUID();
  #sessionLock: Pick<Lock, "release"> | undefined;

  private constructor(options: IssuerOptions, database: Database<Tables>, keyring: Keyring, publicKey: PublicKey) {
    const { folder, custodian, demote = false, onError = () => {} } = options;
    this.publicKey = publicKey;
    this.custodian = custodian;
    this.#folder = folder;
    this.#database = database;
    this.#keyring = keyring;
    const client = custodian === undefined ? undefined : new CustodianClient(custodian);
    this.#outbox = client && new Outbox({ database, keyring, client, demote }, onError);
  }

  static async open(options: IssuerOptions): Promise<Issuer> {
    if (!hasTables(options.folder)) throw noKey(options.folder);
    const keyring = new Keyring(options.folder);
    const database = await openTables(options.folder);
    try {
      const [first] = await keyring.all(database.read);
      if (!first) throw noKey(options.folder);
      const custodian = await database.write((tx) => rememberCustodian(tx, options.custodian));
      const issuer = new Issuer({ ...options, custodian }, database, keyring, keyring.describe(first).publicKey);
      await issuer.#recordAbandoned();
      return issuer;
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  /** Settles once the record is durable here. It goes to the custodian in the background. */
  async record(action: Action): Promise<Recorded> {
    const draft = this.#draft(action);
    return this.#write(async (tx) => append(tx, this.#keyring, await this.#keyring.usable(tx), draft));
  }

  /**
   * Notes an action before it runs, so that it leaves exactly one record whatever happens. If this process ends
   * before `finish`, the next to open the folder records it as `pending_confirmation`.
   */
  async begin(intent: Intent): Promise<Begun> {
    const outputSummary = "the recording process ended before the outcome was known";
    const fallback = this.#draft({ ...intent, outcome: "pending_confirmation", outputSummary });
    this.#sessionLock ??= tryLockSession(this.#folder, this.#session);
    await this.#database.write(async (tx) => {
      // The time to find that we cannot sign is before the action.
      await this.#keyring.signer(await this.#keyring.usable(tx));
      await noteIntent(tx, this.#session, fallback);
    });
    return {
      finish: async (ending) => {
        const draft = this.#draft({ ...intent, ...ending });
        return this.#write((tx) => this.#conclude(tx, fallback, draft));
      },
    };
  }

  /** Changes to a new key, with a `key_rotation` record in every chain. The custodian has to enrol the new key. */
  rotate(options: NewKeyOptions = {}): Promise<IssuerKey> {
    return this.#write(async (tx) => {
      const old = await this.#keyring.current(tx);
      const next = this.#keyring.describe(await this.#keyring.add(tx, options));
      for (const { agent } of await tx.selectFrom("issuer_records").select("agent").distinct().execute()) {
        await append(tx, this.#keyring, old, rotationDraft(agent, this.#keyring.describe(old), next, this.#session));
      }
      return next;
    });
  }

  /** Settles once every record has a verified receipt. With no custodian there is nothing to do. */
  async flush(): Promise<void> {
    await this.#outbox?.flush();
  }

  /** Every key of the folder. The last is in force. */
  async keys(): Promise<IssuerKey[]> {
    return (await this.#keyring.all(this.#database.read)).map((key) => this.#keyring.describe(key));
  }

  chains(): Promise<ChainStatus[]> {
    return this.#database.read
      .selectFrom("issuer_records")
      .select(({ eb, fn }) => [
        "agent",
        fn.countAll<number>().as("records"),
        eb(fn.countAll<number>(), "-", fn.count<number>("receipt")).as("waiting"),
      ])
      .groupBy("agent")
      .orderBy("agent")
      .execute();
  }

  /** An agent's records from sequence number `from`, each with its receipt attached if it has one. */
  async statements(agent: string, { from = 0, limit = Number.MAX_SAFE_INTEGER } = {}): Promise<Uint8Array[]> {
    const chain = this.#database.read.selectFrom("issuer_records").selectAll().where("agent", "=", agent);
    const rows = await chain.where("sequence", ">=", from).orderBy("sequence").limit(limit).execute();
    return rows.map(({ statement, receipt }) => (receipt ? withReceipts(statement, [receipt]) : statement));
  }

  /** A record as it stands now. One that was delivered late has been signed again since `record` returned it. */
  async find(recordId: string): Promise<Recorded & { receipt: Uint8Array | null }> {
    const query = this.#database.read.selectFrom("issuer_records").selectAll();
    const row = await query.where("record_id", "=", recordId.trim().toLowerCase()).executeTakeFirst();
    if (!row) throw new EvidenceError("not_found", `${this.#folder} has no record with this id`);
    const { record_id, chain_hash, salts, ...rest } = row;
    return { ...rest, recordId: record_id, chainHash: chain_hash, salts: JSON.parse(salts) as Salts };
  }

  /** Whatever is undelivered stays in the outbox: call `flush` first. */
  async close(): Promise<void> {
    await this.#outbox?.stop();
    await this.#database.close();
    await this.#sessionLock?.release();
  }

  #draft(action: Action): Draft {
    if (action.type === keyRotation) throw new EvidenceError("invalid_argument", "only rotate makes a key_rotation");
    return draftOf(action, this.#session);
  }

  async #write<T>(work: (tx: Queries) => Promise<T>): Promise<T> {
    const result = await this.#database.write(work);
    this.#outbox?.wake();
    return result;
  }

  /** Swaps an intent for its record, in one transaction. */
  async #conclude(tx: Queries, intent: Draft, draft: Draft): Promise<Recorded> {
    await dropIntent(tx, intent);
    return append(tx, this.#keyring, await this.#keyring.current(tx), draft);
  }

  async #recordAbandoned(): Promise<void> {
    for (const session of await openSessions(this.#database.read, this.#folder)) {
      const lock = tryLockSession(this.#folder, session);
      if (!lock) continue;
      await this.#write(async (tx) => {
        for (const intent of await intentsOf(tx, session)) {
          await this.#conclude(tx, intent, { ...intent, record: recaptured(intent.record) });
        }
      }).finally(() => lock.release());
    }
  }
}
