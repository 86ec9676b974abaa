import assert from "node:assert/strict";
import { createHash, createPrivateKey, randomUUID } from "node:crypto";
import type { TestContext } from "node:test";
import { CustodianClient } from "../../src/evidence/client.ts";
import { type CustodianServiceOptions, serveCustodian } from "../../src/evidence/custodian/service.ts";
import { grantToken } from "../../src/evidence/custodian/tokens.ts";
import { decodeSign1, encodeSign1, signSign1 } from "../../src/evidence/format/cose.ts";
import { problemFormat } from "../../src/evidence/format/problem.ts";
import { rotationRefs } from "../../src/evidence/format/rotation.ts";
import {
  beforeFirst,
  chainHashOf,
  parseStatement,
  readRecord,
  sealRecord,
} from "../../src/evidence/format/statement.ts";
import { draftOf } from "../../src/evidence/issuer/action.ts";
import { createIssuer, Issuer } from "../../src/evidence/issuer/issuer.ts";
import { es256Signer, newPrivatePem } from "../../src/evidence/keys/signers.ts";
import { sha256, utf8 } from "../../src/protocol/bytes.ts";
import { scratchFolder } from "../support/folders.ts";

export const operator = "acme";
export const dayMs = 86_400_000;

/** A digest as a record spells it. */
export function hashOf(text: string) {
  return createHash("sha256").update(text).digest("base64url");
}

export function newKey(kid = "key-1") {
  return { kid, ...es256Signer(createPrivateKey(newPrivatePem())) };
}

export function recordOf(statement: Uint8Array) {
  return readRecord(parseStatement(statement));
}

/** An issuer with no rules of its own: it signs whatever fields it is given. */
export function pen(key = newKey(), agent = "bot", head = beforeFirst) {
  const self = {
    key,
    head,
    /** The chain's next record, which it does not move on to. */
    sign(fields = {}, previous = self.head) {
      const { record } = draftOf({ agent, type: "configuration_change", input: randomUUID() }, randomUUID());
      const whole = { ...record, operator_id: operator, operator_pubkey_id: self.key.kid, ...fields };
      return sealRecord(whole, previous, self.key).statement;
    },
    next(fields = {}) {
      const statement = self.sign(fields);
      self.head = parseStatement(statement).header;
      return statement;
    },
    many: (count: number) => Array.from({ length: count }, () => self.next()),
    rotateTo(next) {
      const refs = rotationRefs(next.publicKey).map(({ type, value }) => ({
        ref_type: type,
        ref_value: value,
        ref_system: null,
      }));
      const statement = self.next({ action_type: "key_rotation", external_refs: refs });
      self.key = next;
      return statement;
    },
  };
  return self;
}

/** Signs a statement again after a change to its header, or to its payload's text with the hashes put right. */
export function resign(
  statement: Uint8Array,
  key,
  change: { header?: (header) => unknown; payload?: (text: string) => string },
) {
  const { message, header: fields } = parseStatement(statement);
  const header = new Map(message.protected);
  const payload = utf8((change.payload ?? String)(Buffer.from(message.payload).toString()));
  header
    .set("content_hash", sha256(payload))
    .set("chain_hash", chainHashOf({ ...fields, contentHash: sha256(payload) }));
  change.header?.(header);
  return encodeSign1(signSign1(key, header, payload));
}

/** Changes a part of a statement without signing it again. */
export function altered(statement: Uint8Array, change: (message) => object) {
  const message = decodeSign1(statement);
  return encodeSign1({ ...message, ...change(message) });
}

export function post(url: string, body: Uint8Array, type = "application/cose") {
  return fetch(`${url}/entries`, { method: "POST", headers: { "content-type": type }, body });
}

export async function bodyOf(response: Response) {
  return Buffer.from(await response.arrayBuffer());
}

export async function problemOf(response: Response) {
  assert.equal(response.headers.get("content-type"), "application/concise-problem-details+cbor");
  return problemFormat.decode(await bodyOf(response));
}

/** A custodian in this process, with one key enrolled. It stops when the test ends. */
export async function startCustodian(t: TestContext, options: Partial<CustodianServiceOptions> = {}) {
  const { folder = scratchFolder() } = options;
  const service = await serveCustodian({ port: 0, ...options, folder });
  let closed: Promise<void> | undefined;
  const close = () => (closed ??= service.close());
  t.after(close);
  const { custodian, url } = service;
  const enrol = async (key = newKey(randomUUID()), more = {}) => {
    await custodian.enrol({ operator, kid: key.kid, key: key.publicKey, ...more });
    return key;
  };
  const token = async (grant = {}) => (await grantToken(custodian, { operator, purpose: "test", ...grant })).token;
  const client = new CustodianClient(url);
  const treeHead = async () => (await fetch(`${url}/tree-head`)).json();
  return {
    ...service,
    ...{ folder, close, enrol, token, client, treeHead },
    key: await enrol(),
    custodianKeys: custodian.trust.serviceKeys,
    reader: async (grant = {}) => new CustodianClient(url, await token(grant)),
    async register(statements: Uint8Array[]) {
      for (const statement of statements) await client.register(statement);
      return statements;
    },
    /** Asserts that a statement is refused as SCRAPI and rule 6.5 say, and that the log is as it was. */
    async refuses(statement: Uint8Array, rule: string, reason: RegExp) {
      const before = await treeHead();
      const response = await post(url, statement);
      assert.equal(response.status, 400, `not refused: ${reason}`);
      const { title, detail } = await problemOf(response);
      assert.equal(title, "Rejected");
      assert.deepEqual(detail.match(/\b6\.\d\b/g), [rule], detail);
      assert.match(detail, reason);
      assert.match(detail, /urn:ietf:params:scitt:error:signed-statement:rejected-by-registration-policy/);
      assert.deepEqual(await treeHead(), before);
    },
  };
}

/** A real issuer in a new folder. It closes when the test ends. */
export async function startIssuer(t: TestContext, options = {}) {
  const folder = scratchFolder();
  const key = await createIssuer({ folder, operator, ...options });
  const reopen = async (more = {}) => {
    const issuer = await Issuer.open({ folder, ...more });
    t.after(() => issuer.close());
    return issuer;
  };
  return { folder, key, reopen, issuer: await reopen() };
}
