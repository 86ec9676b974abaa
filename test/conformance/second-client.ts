// A holder written from docs/formats.md. It imports nothing of ours, so it fails wherever that page is wrong.
import assert from "node:assert/strict";
import { createCipheriv, createDecipheriv, createHash, hkdfSync, randomBytes } from "node:crypto";
import { ml_kem768_x25519 as xWing } from "@noble/post-quantum/hybrid.js";
import { ml_dsa65 } from "@noble/post-quantum/ml-dsa.js";
import { Encoder } from "cbor-x";

type Part = Uint8Array | string;

const options = { useRecords: false, mapsAsObjects: false, tagUint8Array: false, useTag259ForMaps: false };
const cbor = new Encoder({ ...options, variableMapSize: true });
const encode = (value: unknown) => Buffer.from(cbor.encode(value));
/** A map with the keys 1, 2, 3…, without those that are undefined. */
const map = (...values: unknown[]) =>
  new Map(values.flatMap((value, index) => (value === undefined ? [] : [[index + 1, value] as const])));
const fields = (item: Map<number, unknown>) => Array.from({ length: 10 }, (_, index) => item.get(index + 1)) as never[];

const join = (...parts: Part[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
export const hash = (...parts: Part[]) =>
  createHash("sha256")
    .update(join(...parts))
    .digest();
const be = (bytes: number, value: number) => Buffer.from(value.toString(16).padStart(2 * bytes, "0"), "hex");
const hkdf = (salt: Part, input: Part, info: Part, length = 32) =>
  Buffer.from(hkdfSync("sha256", input, salt, info, length));
const now = () => Math.floor(Date.now() / 1000);
const one = be(1, 1);

function encrypt(key: Buffer, iv: Buffer, text: Buffer, aad = join()) {
  const cipher = createCipheriv("aes-256-gcm", key, iv).setAAD(aad);
  return join(cipher.update(text), cipher.final(), cipher.getAuthTag());
}

function decrypt(key: Buffer, iv: Buffer, bytes: Buffer, aad = join()) {
  const cipher = createDecipheriv("aes-256-gcm", key, iv).setAAD(aad).setAuthTag(bytes.subarray(-16));
  return join(cipher.update(bytes.subarray(0, -16)), cipher.final());
}

function seal(key: Buffer, text: Buffer, aad: Buffer) {
  const iv = randomBytes(12);
  return join(iv, encrypt(key, iv, text, aad));
}

const unseal = (key: Buffer, sealed: Buffer, aad: Buffer) =>
  decrypt(key, sealed.subarray(0, 12), sealed.subarray(12), aad);
const grantKey = (secret: Uint8Array) => hkdf("", secret, "SAIHM-GRANT-v1");

export async function secondClient(url: string, seed: Buffer) {
  const { deployment, kekVersion, tiers } = await (await fetch(`${url}/.well-known/saihm`)).json();
  const place = map(deployment.chainId, Buffer.from(deployment.contracts.anchor.slice(2), "hex"));
  const identityKey = hkdf("MPS-PQC-KEY-GEN-v1", seed, "MPS-AGENT-IDENTITY-v1", 64);
  const { publicKey, secretKey } = ml_dsa65.keygen(identityKey.subarray(0, 32));
  const holderId = hash(publicKey);
  const kemKey = hkdf("SAIHM-HOLDER-v1", identityKey, "SAIHM-KEM-v1");
  const wrapKey = hkdf("SAIHM-HOLDER-v1", identityKey, "SAIHM-KEY-WRAP-v1");
  const dekOf = (version: number, nonce: Buffer) => hkdf(be(4, version), identityKey, join(nonce, "MPS-CELL-DEK-v1"));
  const sign = (message: Uint8Array, context: string) => ml_dsa65.sign(message, secretKey, { context: join(context) });
  const kemPublicKey = xWing.keygen(kemKey).publicKey;
  const keyRecord = map(1, publicKey, kemPublicKey, sign(kemPublicKey, "SAIHM-KEY-RECORD-v1"));

  async function call(operation: string, subject: Buffer, terms = map(), content?: unknown, nonce = randomBytes(16)) {
    const body = content === undefined ? undefined : encode(content);
    const stated = [operation, holderId, subject, now(), kekVersion, nonce, terms, body && hash(body)];
    const envelope = encode(map(1, place, ...stated));
    const signature = sign(envelope, "SAIHM-REQUEST-v1");
    const response = await fetch(`${url}/v1/calls`, {
      method: "POST",
      headers: { "content-type": "application/cbor" },
      body: encode(map(envelope, signature, body, keyRecord)),
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    assert.equal(response.status, 200, String(bytes));
    return { receiptId: hash(envelope, signature), answer: cbor.decode(bytes) };
  }

  async function remember(content: string, tags: string[]) {
    const [nonce, erasureKey, time] = [randomBytes(16), randomBytes(32), now()];
    const header = Buffer.from("ff534d0100", "hex");
    const inner = join(header, seal(erasureKey, encode(map(content, tags, BigInt(time * 1e6))), header));
    const dek = dekOf(kekVersion, nonce);
    const ciphertext = encrypt(dek, nonce.subarray(0, 12), inner);
    const cellId = hash(be(4, kekVersion), nonce, ciphertext);
    const signature = sign(join(cellId, holderId, be(4, kekVersion), be(8, time)), "");
    const cell = encode(map(cellId, holderId, kekVersion, tiers[0], nonce, ciphertext, signature, time));
    await call("REMEMBER", cellId, map(), map(cell, join(one, seal(wrapKey, erasureKey, join(one, cellId)))));
    return { cellId, keys: join(dek, erasureKey) };
  }

  async function share({ cellId, keys }: { cellId: Buffer; keys: Buffer }, grantee: string) {
    const [granteeId, nonce] = [Buffer.from(grantee, "hex"), randomBytes(16)];
    const record = await (await fetch(`${url}/v1/holders/${grantee}`)).arrayBuffer();
    const { cipherText, sharedSecret } = xWing.encapsulate(cbor.decode(Buffer.from(record)).get(3));
    const contractId = hash("SAIHM-CONTRACT-v1", holderId, nonce, cellId, one, be(8, 0), granteeId);
    const wrapping = join(
      one,
      cipherText,
      seal(grantKey(sharedSecret), keys, join(one, contractId, cellId, granteeId)),
    );
    await call("SHARE", contractId, map(cellId, "PERMANENT", [granteeId], 0), [wrapping], nonce);
    return contractId;
  }

  function grantedKeys(cellId: Buffer, share: Map<number, Buffer>) {
    const [contractId, wrapping] = [cbor.decode(share.get(1)!).get(5), share.get(3)!];
    const secret = xWing.decapsulate(wrapping.subarray(1, 1121), kemKey);
    const keys = unseal(grantKey(secret), wrapping.subarray(1121), join(one, contractId, cellId, holderId));
    return [keys.subarray(0, 32), keys.subarray(32)];
  }

  /** Each entry's text, or its state if it has none. */
  async function recall() {
    const { answer } = await call("RECALL", holderId, map(), map(0));
    return answer.get(1).map((entry: Map<number, unknown>) => {
      const [cellId, state, cell, wrapping, shares] = fields(entry) as [Buffer, string, Buffer, Buffer?, never[]?];
      if (state !== "stored") return state;
      const [, , version, , nonce, ciphertext] = fields(cbor.decode(cell)) as [0, 0, number, 0, Buffer, Buffer];
      const [dek, erasureKey] = shares
        ? grantedKeys(cellId, shares[0]!)
        : [dekOf(version, nonce), wrapping && unseal(wrapKey, wrapping.subarray(1), join(one, cellId))];
      const inner = decrypt(dek!, nonce.subarray(0, 12), ciphertext);
      if (inner[0] !== 0xff) return String(inner);
      return cbor.decode(unseal(erasureKey!, inner.subarray(5), inner.subarray(0, 5))).get(1);
    });
  }

  async function propose(scope: string, payload: string) {
    const nonce = randomBytes(16);
    const propId = hash("SAIHM-PROPOSAL-v1", holderId, nonce);
    await call("PROPOSE", propId, map(scope, payload), undefined, nonce);
    return propId;
  }

  const vote = async (propId: Buffer, choice: string) => (await call("VOTE", propId, map(choice))).answer.get(3);
  return { holderId, call, remember, share, recall, propose, vote };
}
