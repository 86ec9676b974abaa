import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { existsSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { before, describe, test } from "node:test";
import { createIssuer, fetchEvidence, verifyChain } from "../../src/evidence/index.ts";
import { filesUnder, scratchFolder } from "../support/folders.ts";
import { findProgram, needs } from "../support/needs.ts";
import { startCustodian, startIssuer } from "./support.ts";

const util = findProgram("softhsm2-util");
const modulePath = ["lib", "lib64"]
  .map((lib) => join(dirname(util ?? ""), "..", lib, "softhsm/libsofthsm2.so"))
  .find(existsSync);
const uri = (object, token = "our%20token") => `pkcs11:token=${token};object=${object}?module-path=${modulePath}`;
const pkcs11 = await (async () => createRequire(import.meta.url)("pkcs11js"))().catch(() => undefined);

describe("keys on a PKCS#11 token", { skip: needs(util && modulePath && pkcs11, "softhsm2 and pkcs11js") }, () => {
  before(() => {
    const tokens = scratchFolder();
    process.env.SOFTHSM2_CONF = join(scratchFolder(), "softhsm2.conf");
    writeFileSync(process.env.SOFTHSM2_CONF, `directories.tokendir = ${tokens}\n`);
    execFileSync(util, ["--init-token", "--free", "--label", "our token", "--pin", "123456", "--so-pin", "654321"]);
  });

  test("a missing or wrong PIN, token or module is refused with its cause", async () => {
    const refused = (signingKey, reason) =>
      assert.rejects(createIssuer({ folder: scratchFolder(), signingKey }), reason);
    delete process.env.SAIHM_PKCS11_PIN;
    await refused(uri("key"), /set SAIHM_PKCS11_PIN/);
    process.env.SAIHM_PKCS11_PIN = "000000";
    await refused(uri("key"), { code: "key_unavailable", message: /CKR_PIN_INCORRECT/ });
    await refused(uri("key", "other"), /no token is labelled other/);
    await refused(`${uri("key")}.missing`, { code: "key_unavailable" });
    await refused(`${uri("key")}&pin-value=123456`, /give the PIN in SAIHM_PKCS11_PIN/);
    await refused("pkcs11:object=key", /token=LABEL/);
  });

  test("issuer and custodian sign with keys that are made on the token and cannot leave it", async (t) => {
    process.env.SAIHM_PKCS11_PIN = "123456";
    const custodian = await startCustodian(t, { signingKey: uri("custodian") });
    const { issuer, key, folder, reopen } = await startIssuer(t, {
      signingKey: uri("first"),
      custodian: custodian.url,
    });
    await custodian.enrol(key);
    await issuer.record({ agent: "bot", type: "configuration_change" });
    await custodian.enrol(await issuer.rotate({ signingKey: uri("second") }));
    await (await reopen()).record({ agent: "bot", type: "configuration_change" });
    await issuer.flush();

    const { records } = await fetchEvidence(await custodian.reader());
    const verdict = verifyChain(records, { keys: [key.publicKey], custodianKeys: custodian.custodianKeys });
    assert.deepEqual([verdict.verdict, verdict.records.length], ["verified", 3]);
    for (const { path, bytes } of [...filesUnder(folder), ...filesUnder(custodian.folder)]) {
      assert.ok(!bytes.includes("PRIVATE KEY"), path);
    }

    const token = new pkcs11.PKCS11();
    token.load(modulePath);
    const session = token.C_OpenSession(token.C_GetSlotList(true)[0], pkcs11.CKF_SERIAL_SESSION);
    const attributes = [pkcs11.CKA_LOCAL, pkcs11.CKA_ALWAYS_SENSITIVE, pkcs11.CKA_NEVER_EXTRACTABLE];
    token.C_FindObjectsInit(
      session,
      attributes.map((type) => ({ type, value: true })),
    );
    assert.equal(token.C_FindObjects(session, 10).length, 3);
  });
});
