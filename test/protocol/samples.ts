import { sha256, toHex, utf8 } from "../../src/protocol/bytes.ts";
import type { DeploymentId, RequestKind, Terms } from "../../src/protocol/envelope.ts";
import type { ErrorCode } from "../../src/protocol/errors.ts";
import type { Id } from "../../src/protocol/ids.ts";
import type { Custody } from "../../src/protocol/memory.ts";
import { sealCell } from "../../src/protocol/secret/cell-cipher.ts";
import { Identity } from "../../src/protocol/secret/identity.ts";
import { type RequestDraft, signRequest } from "../../src/protocol/secret/request.ts";
import type { Status } from "../../src/protocol/status.ts";

export const seedOf = (name: string) => sha256(utf8(`test seed: ${name}`));
export const alice = new Identity(seedOf("alice"));
export const bob = new Identity(seedOf("bob"));

export const idOf = <T extends Id>(name: string | number) => toHex(sha256(utf8(String(name)))) as T;
export const deployment: DeploymentId = { chainId: 31337, anchor: "0x5fbdb2315678afecb367f032d93f642f64180aa3" };
export const now = 1_747_526_400;

/** What `assert.throws` expects of a refusal. */
export const refusal = (code: ErrorCode, message = /./) => ({ name: "SaihmError", code, message });

/** A copy with one bit changed. A negative index counts from the end. */
export function flipped(bytes: Uint8Array, index: number) {
  const copy = Buffer.from(bytes);
  copy[index < 0 ? copy.length + index : index]! ^= 1;
  return copy;
}

export const memory = { content: "Zoë's flight lands at 09:40 ✈", tags: ["travel", "família"], writtenAt: now * 1e6 };

export function sealed(custody: Custody, content = memory.content) {
  const plaintext = { ...memory, content, tags: custody === "derived" ? [] : memory.tags };
  return { plaintext, ...sealCell(alice, plaintext, { custody, kekVersion: 1, tier: "LOCAL", timestamp: now }) };
}

export const terms: Terms = {
  REMEMBER: {},
  FORGET: {},
  SHARE: { cellId: idOf("cell"), mode: "TEMPORARY", granteeIds: [bob.holderId], expiresAt: now + 60 },
  REVOKE_SHARE: {},
  PROPOSE: { scope: "signal", payload: '{"question":"more tea?"}' },
  VOTE: { choice: "ABSTAIN" },
  RECALL: {},
  STATUS: {},
  ATTEST: { throughOrdinal: 7, disowned: [idOf("receipt")] },
  RECEIPTS: {},
};

export function request<Kind extends RequestKind>(operation: Kind, changes: Partial<RequestDraft<Kind>> = {}) {
  const draft = { deployment, operation, terms: terms[operation], timestamp: now, kekVersion: 1 };
  return signRequest(alice, { ...draft, subjectId: idOf("subject"), ...changes });
}

/** The example of the draft's section 4. */
export const status: Status = {
  prs: 0.997,
  bfsi: 1,
  bfsi_window_start_ts: 1745020800n,
  bfsi_R: 0,
  bfsi_M: 0,
  shards: { FILECOIN: 42 },
  contracts: [
    { contractId: idOf("contract"), mode: "TEMPORARY", granteeIds: [idOf("grantee")], expiresAt: 1747612800n },
  ],
  governance: [
    {
      propId: idOf("proposal"),
      scope: "kek-rotation-cadence",
      opens_ts: 1747000000n,
      closes_ts: 1748209600n,
      tally_for: 1240,
      tally_against: 18,
      tally_abstain: 5,
    },
  ],
};
