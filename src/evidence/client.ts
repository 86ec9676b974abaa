import { z } from "zod";
import { exchange, type HttpRequest, type HttpResponse, serviceUrl } from "../http/client.ts";
import { fromHex, fromUtf8 } from "../protocol/bytes.ts";
import { decodeCbor } from "../protocol/cbor.ts";
import { messageOf } from "../protocol/errors.ts";
import { bytesUpTo, list } from "../protocol/schema.ts";
import { EvidenceError, type EvidenceErrorCode } from "./errors.ts";
import { type AnchorProof, anchorProofFormat } from "./format/checkpoint.ts";
import { type HeadQuery, signHeadQuery } from "./format/head-query.ts";
import type { PublicKey, Signer } from "./format/keys.ts";
import { mediaTypes, problemFormat, rejectionIn } from "./format/problem.ts";
import type { ChainHead, ChainName } from "./format/statement.ts";
import { parseKeySet } from "./keys/key-files.ts";
import { evidenceLimits } from "./limits.ts";

const head = z.object({ sequence: z.int().min(-1), chainHash: z.hex().length(64).transform(fromHex) });
const heads = z.array(head.extend({ operator: z.string(), agent: z.string() }));
const statements = list(bytesUpTo(2 * evidenceLimits.statementBytes), 100_000);
const codeOf: Record<number, EvidenceErrorCode> = { 401: "unauthorized", 403: "forbidden", 404: "not_found" };

function json<T>(schema: z.ZodType<T>): (body: Uint8Array) => T {
  return (body) => schema.parse(JSON.parse(fromUtf8(body) ?? ""));
}

function statementList(body: Uint8Array): Uint8Array[] {
  return statements.decode(decodeCbor(body), "the answer");
}

/** A custodian's HTTP interface. It checks the shape of an answer; whether it is true is for a verifier to say. */
export class CustodianClient {
  readonly url: string;
  readonly #token: string | undefined;

  constructor(url: string, token?: string) {
    this.url = serviceUrl(url, "the custodian's address");
    this.#token = token?.trim();
    if (!/^[\x21-\x7e]*$/.test(this.#token ?? "")) throw new EvidenceError("invalid_argument", "this is no read token");
  }

  /** Gives the Evidence Receipt. A policy refusal is thrown as a Rejection. */
  register(statement: Uint8Array): Promise<Uint8Array> {
    return this.#call("/entries", (body) => body, statement);
  }

  keys(): Promise<PublicKey[]> {
    return this.#call("/.well-known/scitt-keys", parseKeySet);
  }

  /** An issuer's own chain's head. */
  head(signer: Signer, query: Omit<HeadQuery, "askedAtMs">): Promise<ChainHead> {
    return this.#call("/head-queries", json(head), signHeadQuery(signer, { ...query, askedAtMs: Date.now() }));
  }

  /** A receipt that the log, at `size` entries or as it is now, begins with its first `oldSize`. */
  consistency(oldSize: number, size?: number): Promise<Uint8Array> {
    return this.#call(`/consistency?from=${oldSize}${size === undefined ? "" : `&to=${size}`}`, (body) => body);
  }

  /** The chains that the token may read. */
  chains(): Promise<(ChainName & ChainHead)[]> {
    return this.#call("/chains", json(heads));
  }

  /** A chain's first `count` records, as Transparent Statements. */
  async *records(agent: string, count: number, { postQuantum = false } = {}): AsyncGenerator<Uint8Array> {
    for (let from = 0; from < count; ) {
      const query = { agent, from: `${from}`, limit: `${count - from}`, alg: postQuantum ? "ML-DSA-65" : "ES256" };
      const page = await this.#call(`/chains/records?${new URLSearchParams(query)}`, statementList);
      if (page.length === 0) throw new EvidenceError("custodian_misbehaved", `the custodian withholds record ${from}`);
      yield* page;
      from += page.length;
    }
  }

  /** The custodian's keys and policies, and the enrolments of the token's operator. */
  notices(): Promise<Uint8Array[]> {
    return this.#call("/chains/notices", statementList);
  }

  /** Where a chain stood at each of the log's checkpoints. */
  async anchorProofs(agent: string): Promise<AnchorProof[]> {
    const proofs: AnchorProof[] = [];
    for (;;) {
      const after = proofs.at(-1)?.treeSize ?? 0;
      const path = `/chains/anchor-proofs?${new URLSearchParams({ agent, after: `${after}` })}`;
      const page = await this.#call(path, (body) => statementList(body).map(anchorProofFormat.decode));
      if ((page.at(-1)?.treeSize ?? 0) <= after) return proofs;
      proofs.push(...page);
    }
  }

  async #call<T>(path: string, read: (body: Uint8Array) => T, body?: Uint8Array): Promise<T> {
    const headers: HttpRequest["headers"] = {};
    if (body) headers["content-type"] = mediaTypes.cose;
    if (this.#token) headers.authorization = `Bearer ${this.#token}`;
    const limits = { timeoutMs: body ? 10_000 : 60_000, maxBytes: body ? 64 * 1024 : 64 * 1024 * 1024 };
    const response = await exchange(this.url + path, { body, headers, ...limits }).catch((cause: unknown) => {
      const message = `no custodian answers at ${this.url}: ${messageOf(cause)}`;
      throw new EvidenceError("custodian_unreachable", message, { cause });
    });
    if (response.status !== 200 && response.status !== 201) throw this.#refusal(response);
    try {
      return read(response.body);
    } catch (cause) {
      throw new EvidenceError("custodian_misbehaved", `${this.url} does not answer as a custodian does`, { cause });
    }
  }

  #refusal({ status, headers, body }: HttpResponse): EvidenceError {
    const problem = headers["content-type"] === mediaTypes.problem ? problemFormat.decode(body) : undefined;
    const rejection = status === 400 && problem && rejectionIn(problem);
    const passing = status === 429 || status >= 500;
    const code = passing ? "custodian_unreachable" : ((problem && codeOf[status]) ?? "custodian_misbehaved");
    return rejection || new EvidenceError(code, problem?.detail ?? `${this.url} answered with status ${status}`);
  }
}
