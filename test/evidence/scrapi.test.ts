import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import * as cose from "@transmute/cose";
import { sql } from "kysely";
import { decodeSign1 } from "../../src/evidence/format/cose.ts";
import { readNotice } from "../../src/evidence/format/notice.ts";
import { leafOf, receiptsOf } from "../../src/evidence/format/transparent.ts";
import {
  Custodian,
  fetchEvidence,
  leafHash,
  readPublicKeys,
  verifyChain,
  verifyConsistencyReceipt,
  verifyInclusionReceipt,
  withdrawTokens,
} from "../../src/evidence/index.ts";
import { decodeCbor } from "../../src/protocol/cbor.ts";
import { altered, bodyOf, dayMs, newKey, operator, pen, post, problemOf, recordOf, startCustodian } from "./support.ts";

test("POST /entries gives 201 with an Evidence Receipt, which its Location gives again", async (t) => {
  const { url, key, custodianKeys } = await startCustodian(t, { policy: { serviceId: "https://custodian.example" } });
  const [chain, now] = [pen(key), Date.now()];
  t.mock.timers.enable({ apis: ["Date"], now });
  const statement = chain.next();
  const response = await post(url, statement, 'application/cose; cose-type="cose-sign1"');
  assert.deepEqual([response.status, response.headers.get("content-type")], [201, "application/cose"]);
  const receipt = await bodyOf(response);
  assert.deepEqual(await bodyOf(await fetch(new URL(response.headers.get("location"), url))), receipt);

  const { protected: header, unprotected, payload } = decodeSign1(receipt);
  assert.deepEqual([header.get(1), header.get(395), [...unprotected.get(396).keys()], payload], [-7, 1, [-1], null]);
  assert.deepEqual([header.get(15).get(1), header.get(15).get(2)], ["https://custodian.example", "bot"]);
  assert.deepEqual(
    ["record_id", "chain_hash", "sequence_number", "admission_timestamp_ms", "service_operator_id"].map((name) =>
      header.get(name),
    ),
    [recordOf(statement).record_id, chain.head.chainHash, 0, BigInt(now), "https://custodian.example"],
  );
  verifyInclusionReceipt(receipt, leafHash(statement), custodianKeys);
  assert.throws(() => verifyInclusionReceipt(receipt, leafHash(chain.next()), custodianKeys), {
    code: "verification_failed",
  });
});

test("an outside COSE library verifies our statements, inclusion receipts and Transparent Statements", async (t) => {
  const { url, key, register, reader } = await startCustodian(t);
  await register(pen(key).many(9));
  const [coseKey] = cose.cbor.decode(await bodyOf(await fetch(`${url}/.well-known/scitt-keys`)));
  const coordinate = (label) => Buffer.from(coseKey.get(label)).toString("base64url");
  const custodianJwk = { kty: "EC", crv: "P-256", alg: "ES256", x: coordinate(-2), y: coordinate(-3) };
  const issuerJwk = { ...key.publicKey.object.export({ format: "jwk" }), alg: "ES256" };
  const resolve = async (message) =>
    cose.cbor.decode(cose.cbor.decode(message).value[0]).has(395) ? custodianJwk : issuerJwk;
  const verifier = await cose.receipt.verifier({ resolve });

  const { records } = await fetchEvidence(await reader());
  assert.equal(records.length, 9);
  for (const coseSign1 of records) {
    const { payload } = decodeSign1(coseSign1);
    assert.equal((await verifier.verify({ coseSign1, payload })).receipts.length, 1);
  }
  const { payload } = decodeSign1(records[0]);
  await assert.rejects(verifier.verify({ coseSign1: records[1], payload }));
  const withWrongReceipt = altered(records[0], () => ({ unprotected: decodeSign1(records[1]).unprotected }));
  await assert.rejects(verifier.verify({ coseSign1: withWrongReceipt, payload }));
});

test("the custodian's keys are published as COSE keys, together and by kid", async (t) => {
  const { url, folder, client } = await startCustodian(t);
  const [published] = await client.keys();
  assert.equal(published.thumbprint, readPublicKeys(join(folder, "custodian.pub.pem"))[0].thumbprint);
  for (const kid of [published.thumbprint, Buffer.from(published.thumbprint).toString("base64url")]) {
    const coseKey = decodeCbor(await bodyOf(await fetch(`${url}/.well-known/scitt-keys/${kid}`)));
    assert.deepEqual([[...coseKey.keys()], `${coseKey.get(2)}`], [[1, 2, 3, -1, -2, -3], published.thumbprint]);
  }
});

test("bad requests get problem details, with limits on size and rate", async (t) => {
  const { url, key } = await startCustodian(t);
  const answers = [
    [415, await post(url, pen(key).next(), "application/json"), /application\/cose/],
    [413, await post(url, Buffer.alloc(256 * 1024 + 1)), /262144 bytes/],
    [404, await fetch(`${url}/entries/${"0".repeat(64)}`), /no entry/],
    [404, await fetch(`${url}/entries/%00`), /no entry/],
    [404, await fetch(`${url}/.well-known/scitt-keys/other`), /no key/],
    [404, await fetch(`${url}/other`), /no such route/],
    [400, await fetch(`${url}/consistency?from=x`), /whole number/],
    [400, await fetch(`${url}/consistency?from=1&to=99`), /from 1 to 3/],
  ];
  for (const [status, response, detail] of answers) {
    assert.equal(response.status, status);
    assert.match((await problemOf(response)).detail, detail);
  }

  const slow = await startCustodian(t, { rateLimit: 1 });
  const burst = await Promise.all(Array.from({ length: 30 }, () => fetch(`${slow.url}/tree-head`)));
  const limited = burst.find(({ status }) => status === 429);
  assert.deepEqual([limited.headers.get("retry-after"), (await problemOf(limited)).title], ["1", "Too Many Requests"]);
});

test("the policy and the trust anchors are signed statements in the log", async (t) => {
  const first = await startCustodian(t, { policy: { identityLevel: 2 } });
  await first.enrol(newKey(), { operator: "another operator" });
  await first.close();
  // A start without a policy keeps the one that is logged.
  const { url, key, reader, custodianKeys, refuses } = await startCustodian(t, { folder: first.folder });
  await refuses(pen(key).next(), "6.2", /level 2/);

  const notices = await (await reader()).notices();
  const logged = notices.map((statement) => {
    const message = decodeSign1(statement);
    const { kind, identityLevel, kid } = readNotice(statement);
    return [
      verifyInclusionReceipt(receiptsOf(message)[0], leafOf(message), custodianKeys).index,
      kind,
      identityLevel ?? kid,
    ];
  });
  assert.deepEqual(logged, [
    [0, "service_key", undefined],
    [1, "policy", 2],
    [2, "enrolment", first.key.kid],
    [4, "enrolment", key.kid],
  ]);
  assert.deepEqual(decodeCbor(await bodyOf(await fetch(`${url}/policy`))), notices.slice(0, 2));
});

test("consistency receipts join the trees of any two receipts", async (t) => {
  const { key, client, custodianKeys, treeHead } = await startCustodian(t);
  const receipts = [];
  for (const statement of pen(key).many(7)) {
    receipts.push(verifyInclusionReceipt(await client.register(statement), leafHash(statement), custodianKeys));
  }
  for (const [index, old] of receipts.entries()) {
    for (const later of receipts.slice(index)) {
      const proof = await client.consistency(old.treeSize, later.treeSize);
      assert.deepEqual(verifyConsistencyReceipt(proof, old.root, custodianKeys).root, later.root);
      assert.throws(() => verifyConsistencyReceipt(proof, Buffer.alloc(32), custodianKeys), {
        code: "verification_failed",
      });
    }
  }
  const { root, treeSize } = verifyConsistencyReceipt(await client.consistency(4), receipts[0].root, custodianKeys);
  assert.deepEqual({ size: treeSize, root: root.toString("hex") }, await treeHead());
});

test("reading chains and their metadata needs a token that is in scope and in date", async (t) => {
  const { url, key, enrol, register, reader, custodian, client } = await startCustodian(t);
  const rival = await enrol(newKey(), { operator: "rival" });
  await register([
    pen(key).next({ input_summary: "private" }),
    pen(key, "a/b?c").next(),
    pen(rival).next({ operator_id: "rival" }),
  ]);
  for (const path of ["", "/records?agent=bot", "/notices", "/anchor-proofs?agent=bot"]) {
    for (const headers of [{}, { authorization: "Bearer wrong" }]) {
      assert.equal((await fetch(`${url}/chains${path}`, { headers })).status, 401);
    }
  }
  const names = async (grant) =>
    (await (await reader(grant)).chains()).map((chain) => `${chain.operator} ${chain.agent}`);
  assert.deepEqual([await names(), await names({ agent: "bot" })], [["acme a/b?c", "acme bot"], ["acme bot"]]);
  await assert.rejects((await reader({ agent: "bot" })).records("a/b?c", 1).next(), { code: "forbidden" });

  const [withheld] = (await fetchEvidence(await reader({ scope: "metadata", agent: "bot" }))).records;
  assert.equal(decodeSign1(withheld).payload, null);
  assert.equal((await client.head(key, { operator, agent: "bot", kid: key.kid })).sequence, 0);
  await assert.rejects(client.head(rival, { operator, agent: "bot", kid: key.kid }), { code: "unauthorized" });

  await assert.rejects(reader({ operator: "acme inc" }), { code: "not_found" });
  const [withdrawn, expiring] = [await reader({ purpose: "audit" }), await reader({ days: 1 })];
  await withdrawTokens(custodian, operator, "audit");
  await assert.rejects(withdrawn.chains(), { code: "unauthorized" });
  await expiring.chains();
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + dayMs });
  await assert.rejects(expiring.chains(), { code: "unauthorized" });
});

test("the verification route runs the four steps and exposes no payload", async (t) => {
  const { url, key, register, custodian } = await startCustodian(t);
  const chain = pen(key);
  await register([chain.next()]);
  const location = (await post(url, chain.next({ input_summary: "private" }))).headers.get("location");
  const { verified, sequence, chainHash, ...rest } = await (await fetch(`${url}${location}/verification`)).json();
  assert.deepEqual([verified, sequence, chainHash], [true, 1, chain.head.chainHash.toString("hex")]);
  assert.deepEqual(Object.keys(rest), ["leafIndex", "actionTimestampMs", "contentHash", "prevChainHash"]);

  // The database's owner can get past its triggers.
  await custodian.database.write(async (tx) => {
    await sql`drop trigger evidence_no_update`.execute(tx);
    await sql`update evidence_entries set statement = ${pen(key).next()} where sequence = 0`.execute(tx);
  });
  const damaged = await (await fetch(`${url}${location}/verification`)).json();
  assert.deepEqual([damaged.verified, damaged.step], [false, "chain"]);
});

test("ML-DSA-65 is offered as a second receipt", async (t) => {
  const { key, register, reader, client } = await startCustodian(t, { postQuantum: true });
  await register(pen(key).many(2));
  const { records } = await fetchEvidence(await reader(), { postQuantum: true });
  const algorithms = receiptsOf(decodeSign1(records[1])).map((receipt) => decodeSign1(receipt).protected.get(1));
  assert.deepEqual(algorithms, [-7, -49]);
  const options = { keys: [key.publicKey], custodianKeys: await client.keys() };
  assert.equal(verifyChain(records, options).records[1].admission.receipts, 2);
  const forged = altered(records[0], ({ unprotected }) => {
    const receipts = unprotected.get(394);
    receipts[1] = altered(receipts[1], ({ signature }) => ({ signature: signature.with(9, signature[9] ^ 1) }));
    return { unprotected };
  });
  assert.equal(verifyChain([forged], options).failure.step, "receipt");
});

test("a log takes a new custodian key only from its old one, and keeps both", async (t) => {
  const first = await startCustodian(t);
  const { folder, key } = first;
  const chain = pen(key);
  await first.register([chain.next()]);
  await first.close();
  const [previousKey, signingKey] = [join(folder, "custodian.key.pem"), join(folder, "next.pem")];
  const second = await startCustodian(t, { folder, signingKey, previousKey });
  await second.register([chain.next()]);
  await assert.rejects(Custodian.open({ folder }), { code: "wrong_key" });

  const { records, notices } = await fetchEvidence(await second.reader());
  assert.equal((await second.client.keys()).length, 2);
  assert.equal(verifyChain(records, { notices, custodianKeys: first.custodianKeys }).verdict, "verified");
});
