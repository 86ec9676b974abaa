import { existsSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Database } from "../../sql/database.ts";
import { makePrivateFolder, writeFileDurably } from "../../system/files.ts";
import { conform, EvidenceError } from "../errors.ts";
import { writingTo } from "../files.ts";
import { isEs256, keyExpiry, type PublicKey, packKey, type Signer, toPem } from "../format/keys.ts";
import type { Notice, NoticeOf } from "../format/notice.ts";
import { nameField } from "../format/record.ts";
import { type Es256Signer, openPostQuantumSigner, openSigner } from "../keys/signers.ts";
import { Appender, type Service } from "./log.ts";
import { defaultServiceId, type PolicySettings, policyNotice } from "./policy.ts";
import { type Registered, Registrar } from "./registrar.ts";
import { openTables, type Tables } from "./tables.ts";
import { Trust } from "./trust.ts";

export interface CustodianOptions {
  /** Holds the keys, and the log unless `database` is given. */
  folder: string;
  /** A `postgres://` URL. */
  database?: string | undefined;
  /** A PEM file or `pkcs11:` URI, in place of `custodian.key.pem` in the folder. */
  signingKey?: string | undefined;
  /** The key that the log was last signed with. Given once, it hands over to `signingKey`. */
  previousKey?: string | undefined;
  /** Offer a second receipt, signed with ML-DSA-65. */
  postQuantum?: boolean | undefined;
  /** Replaces the policy in force. Without it, the one that was logged last stays. */
  policy?: PolicySettings | undefined;
}

export interface Enrolment {
  operator: string;
  kid: string;
  key: PublicKey;
  /** When the key was made. A PEM file does not say, so it is now unless given. */
  createdAtMs?: number | undefined;
}

/**
 * A Transparency Service's log and keys. Any number of processes may open the same one.
 *
 * @example
 * const custodian = await Custodian.open({ folder: "./custodian" });
 * await custodian.enrol({ operator: "acme", kid: "2026", key });
 * const { receipt } = await custodian.register(statement);
 */
export class Custodian {
  readonly database: Database<Tables>;
  readonly trust: Trust;
  readonly signer: Es256Signer;
  readonly postQuantumSigner: Signer | undefined;
  readonly #registrar: Registrar;
  #announcing: Promise<void> = Promise.resolve();

  private constructor(database: Database<Tables>, trust: Trust, signer: Es256Signer, second: Signer | undefined) {
    this.database = database;
    this.trust = trust;
    this.signer = signer;
    this.postQuantumSigner = second;
    this.#registrar = new Registrar(database, trust, () => this.service);
  }

  static async open(options: CustodianOptions): Promise<Custodian> {
    const { folder, previousKey } = options;
    writingTo(folder, () => makePrivateFolder(folder));
    const publicKeyFile = join(folder, "custodian.pub.pem");
    const hasSigned = existsSync(publicKeyFile);
    const database = await openTables(options.database ?? join(folder, "custodian.sqlite"));
    try {
      const trust = await new Trust(database.read).refresh();
      if (hasSigned && trust.serviceKeys.length === 0) {
        // Two logs under one key would be an equivocation, and forgetting a flag is all it takes.
        const cure = "give its --database-url, restore its database, or start anew in another folder";
        throw new EvidenceError("log_diverged", `${folder} belongs to a log, and this database is empty; ${cure}`);
      }
      const location = options.signingKey ?? join(folder, "custodian.key.pem");
      const create = trust.serviceKeys.length === 0 || previousKey !== undefined;
      const signer = await openSigner(location, { create });
      const second = options.postQuantum ? openPostQuantumSigner(join(folder, "custodian.ml-dsa.seed")) : undefined;
      const custodian = new Custodian(database, trust, signer, second);
      await custodian.#introduce(options.policy, previousKey === undefined ? undefined : await openSigner(previousKey));
      writeFileDurably(publicKeyFile, trust.serviceKeys.filter(isEs256).map(toPem).join(""), { mode: 0o644 });
      return custodian;
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  get service(): Service & { policy: NoticeOf<"policy"> } {
    const policy = this.trust.policy ?? policyNotice({}, defaultServiceId(this.signer.publicKey));
    return { id: policy.serviceId, signer: this.signer, policy };
  }

  /** Applies the registration policy to a Signed Statement, and logs it. The same record again gives the same entry. */
  register(statement: Uint8Array): Promise<Registered> {
    return this.#registrar.register(statement);
  }

  /** Binds an issuer's key to its operator (draft, 3.1), and gives when the key expires. */
  async enrol({ operator, kid, key, createdAtMs = Date.now() }: Enrolment): Promise<{ expiresAtMs: number }> {
    conform(nameField, operator, "the operator id", "invalid_argument");
    conform(nameField, kid, "the key id", "invalid_argument");
    if (!isEs256(key)) throw new EvidenceError("invalid_argument", "records need an ES256 key");
    if (!(Number.isSafeInteger(createdAtMs) && createdAtMs >= 0 && createdAtMs <= Date.now())) {
      throw new EvidenceError("invalid_argument", "a key's date of creation must be in the past");
    }
    await this.#announce(() => {
      // A second name for a key would start its 12 months again, and undo its revocation.
      const clash = this.trust.keysOf(operator).find((it) => it.kid === kid || it.key.thumbprint === key.thumbprint);
      if (!clash) return [{ version: 1, kind: "enrolment", operator, kid, key: packKey(key), createdAtMs }];
      if (clash.kid === kid && clash.key.thumbprint === key.thumbprint && !clash.revoked) return [];
      const fault = clash.key.thumbprint === key.thumbprint ? "this key" : "another key";
      const state = clash.revoked ? "a revoked enrolment of" : "enrolled";
      throw new EvidenceError(
        "already_exists",
        `${operator} has ${state} ${fault} as ${clash.kid}; use a new key and id`,
      );
    });
    return { expiresAtMs: keyExpiry(this.trust.keyOf(operator, kid)?.createdAtMs ?? createdAtMs) };
  }

  /** Refuses all that the key signs from now on, but a rotation to a good key. It stays in the log for verifiers. */
  revoke(operator: string, kid: string): Promise<void> {
    return this.#announce(() => {
      const enrolled = this.trust.keyOf(operator, kid);
      if (!enrolled) throw new EvidenceError("not_found", `${operator} has enrolled no key ${kid}`);
      return enrolled.revoked ? [] : [{ version: 1, kind: "revocation", operator, kid }];
    });
  }

  /** Logs where the tree heads are anchored, so that a verifier knows where to look. */
  announceWitness(witness: NoticeOf<"witness">): Promise<void> {
    return this.#announce(() => (isDeepStrictEqual(witness, this.trust.witness) ? [] : [witness]));
  }

  close(): Promise<void> {
    return this.database.close();
  }

  /** Logs whatever is new about the custodian itself: its keys and its policy. */
  async #introduce(settings: PolicySettings | undefined, previous: Signer | undefined): Promise<void> {
    const keyNotice = (key: PublicKey): Notice => ({ version: 1, kind: "service_key", key: packKey(key) });
    const isLogged = (key: PublicKey): boolean => this.trust.serviceKeys.some((it) => it.thumbprint === key.thumbprint);
    const isCurrent = ({ publicKey }: Signer): boolean => {
      const current = this.trust.serviceKeys.findLast(isEs256);
      return (current ?? publicKey).thumbprint === publicKey.thumbprint;
    };
    if (previous) await this.#announce(() => (isCurrent(previous) ? [keyNotice(this.signer.publicKey)] : []), previous);
    await this.#announce(() => {
      if (!isCurrent(this.signer)) {
        const cure = "give that key with --signing-key, or hand over from it with --previous-key";
        throw new EvidenceError("wrong_key", `this log is signed by another key; ${cure}`);
      }
      const keys = [this.signer, this.postQuantumSigner].flatMap((signer) => signer?.publicKey ?? []);
      const policy = settings ? policyNotice(settings, this.service.id) : this.service.policy;
      const changed = !isDeepStrictEqual(policy, this.trust.policy);
      return [...keys.filter((key) => !isLogged(key)).map(keyNotice), ...(changed ? [policy] : [])];
    });
  }

  /** Logs the notices that `decide` gives, while no other process can change what it decides by. */
  #announce(decide: () => Notice[], signer?: Signer): Promise<void> {
    // One at a time, since writes that share a commit would not see each other's notices.
    const result = this.#announcing.then(async () => {
      await this.database.write(async (tx) => {
        await this.trust.refresh();
        const notices = decide();
        const id = notices.find((notice) => notice.kind === "policy")?.serviceId ?? this.service.id;
        const log = await Appender.open(tx, { id, signer: this.signer });
        for (const notice of notices) log.addNotice(notice, signer);
        await log.save();
      });
      await this.trust.refresh();
    });
    this.#announcing = result.catch(() => {});
    return result;
  }
}
