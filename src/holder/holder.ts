import type { Certificate } from "../audit/certificate.ts";
import type { Deployment } from "../chain/deployment.ts";
import { serviceUrl } from "../http/client.ts";
import type { SignedEnvelope } from "../protocol/envelope.ts";
import { type CellId, type HolderId, parseId } from "../protocol/ids.ts";
import { checkLimit, limits } from "../protocol/limits.ts";
import { checkContent, normalizeTags } from "../protocol/memory.ts";
import type { Identity } from "../protocol/secret/identity.ts";
import { parseShareMode } from "../protocol/sharing.ts";
import { userPath } from "../system/files.ts";
import { type BulkOptions, exportRows, importRows, type Rekeyed, rekey } from "./bulk.ts";
import { type Forgotten, forget } from "./forget.ts";
import { type Proposed, parseVoteChoice, propose, type Voted, vote } from "./governance.ts";
import type { AttestOptions, IntegrityReport } from "./integrity.ts";
import { loadWallet } from "./keys/keystore.ts";
import { defaultHome, defaultOperatorUrl, type HolderOptions } from "./options.ts";
import { type Recalled, type RecallOptions, recallFrom } from "./recall.ts";
import { nextWrittenAt, type Remembered, storeMemory } from "./remember.ts";
import { replace, resumeReplacements } from "./replace.ts";
import { requireRpcUrl } from "./rpc-url.ts";
import { openSession, type Session, type Settings } from "./session.ts";
import { type Revoked, revokeShare, type Shared, share } from "./share.ts";
import type { HolderStatus } from "./status.ts";
import type { Problem } from "./store/cache.ts";
import type { Row } from "./transfer/row.ts";

export interface RememberOptions {
  tags?: string[] | undefined;
  /** A cell of this holder's to erase once the new one is stored and has taken over its shares. */
  replaces?: string | undefined;
}

export interface ShareOptions {
  cellId: string;
  /** One holderId, or for SYNDICATE a list. */
  grantees: string | string[];
  /** TEMPORARY, PERMANENT or SYNDICATE, in any case. */
  mode: string;
  /** UNIX seconds. Without it, a TEMPORARY share lasts 24 hours and the others until revoked. */
  expiresAt?: number | undefined;
}

/**
 * One agent's memory at one operator. Every failure is a `SaihmError`. A write that fails without a clear outcome
 * may be called again with the same arguments, and then happens at most once.
 *
 * @example
 * const holder = await Holder.open(optionsFromEnv());
 * const { cellId } = await holder.remember("The staging database is in Frankfurt", { tags: ["infra"] });
 * const { cells } = await holder.recall({ query: "where is staging?" });
 * await holder.forget(cellId);
 * await holder.close();
 */
export class Holder {
  readonly holderId: HolderId;
  readonly #identity: Identity;
  readonly #settings: Settings;
  #opening: Promise<Session> | undefined;

  private constructor(identity: Identity, settings: Settings) {
    this.holderId = identity.holderId;
    this.#identity = identity;
    this.#settings = settings;
  }

  /** Loads the identity, or creates one in a home that has none. The operator is first contacted by the first call. */
  static async open(options: HolderOptions = {}): Promise<Holder> {
    const { seed: _seed, passphrase: _passphrase, ...rest } = options;
    const operatorUrl = serviceUrl(options.operatorUrl ?? defaultOperatorUrl, "SAIHM_OPERATOR_URL");
    return new Holder(loadWallet(options).identity, {
      ...rest,
      operatorUrl,
      home: userPath(options.home ?? defaultHome),
    });
  }

  async remember(content: string, { tags = [], replaces }: RememberOptions = {}): Promise<Remembered> {
    checkContent(content);
    const plaintext = { content, tags: normalizeTags(tags), writtenAt: nextWrittenAt() };
    const oldId = replaces === undefined ? undefined : parseId<CellId>(replaces, "replaces");
    const session = await this.#session();
    return oldId ? replace(session, oldId, plaintext) : storeMemory(session, plaintext);
  }

  /** Asks the operator what has changed, erasures included, and then searches on this machine. */
  async recall(options: RecallOptions = {}): Promise<Recalled> {
    const session = await this.#session();
    await session.sync.run();
    // A replacement that cannot be finished now must not stop the reading; the next recall tries again.
    if (await resumeReplacements(session).catch(() => true)) await session.sync.run();
    return recallFrom(session.memories, options);
  }

  async forget(cellId: string): Promise<Forgotten> {
    const id = parseId<CellId>(cellId, "cellId");
    return forget(await this.#session(), id);
  }

  async share({ cellId, grantees, mode, expiresAt }: ShareOptions): Promise<Shared> {
    const named = [grantees].flat();
    checkLimit("the grantee list", named.length, limits.grantees, "long");
    const granteeIds = named.map((grantee) => parseId<HolderId>(grantee, "a grantee's id"));
    const wanted = { cellId: parseId<CellId>(cellId, "cellId"), mode: parseShareMode(mode), granteeIds, expiresAt };
    return share(await this.#session(), wanted);
  }

  async revokeShare(contractId: string): Promise<Revoked> {
    return revokeShare(await this.#session(), parseId(contractId, "contractId"));
  }

  /** The payload is published on chain, in the clear. */
  async propose(scope: string, payload: object): Promise<Proposed> {
    return propose(await this.#session(), scope, payload);
  }

  /** `choice` is FOR, AGAINST or ABSTAIN, in any case. */
  async vote(propId: string, choice: string): Promise<Voted> {
    return vote(await this.#session(), parseId(propId, "propId"), parseVoteChoice(choice));
  }

  // The calls that read the chain load its client only when they are made.

  async status(): Promise<HolderStatus> {
    return (await import("./status.ts")).status(await this.#session());
  }

  /** Holds the chain's receipts in this holder's name against what the holder has signed. */
  async integrity(): Promise<IntegrityReport> {
    return (await import("./integrity.ts")).checkIntegrity(await this.#session());
  }

  /** Signs the result of `integrity`, in a form that anyone may post on chain. */
  async attestation(options: AttestOptions = {}): Promise<SignedEnvelope & { publicKey: Uint8Array }> {
    return (await import("./integrity.ts")).attest(await this.#session(), options);
  }

  /** The proof that a cell of this holder's was erased. */
  async certificate(cellId: string): Promise<Certificate> {
    return (await import("./chain-facts.ts")).certify(await this.#session(), parseId(cellId, "cellId"));
  }

  async import(rows: Row[], options?: BulkOptions): Promise<{ imported: number; skipped: number }> {
    return importRows(await this.#session(), rows, options);
  }

  async export(): Promise<{ rows: Row[]; problems: Problem[] }> {
    return exportRows(await this.#session());
  }

  /** Moves every cell to the current KEK version. The cells get new ids, and their shares new contracts. */
  async rekey(options?: BulkOptions): Promise<Rekeyed> {
    return rekey(await this.#session(), options);
  }

  async deployment(): Promise<Deployment> {
    return (await this.#session()).link.deployment;
  }

  /** The node from which this holder reads the chain. */
  async rpcUrl(): Promise<string> {
    return requireRpcUrl(await this.#session());
  }

  async close(): Promise<void> {
    const session = await this.#opening?.catch(() => undefined);
    this.#opening = undefined;
    await session?.store.db.close();
  }

  #session(): Promise<Session> {
    this.#opening ??= openSession(this.#identity, this.#settings).catch((error: unknown) => {
      this.#opening = undefined;
      throw error;
    });
    return this.#opening;
  }
}
