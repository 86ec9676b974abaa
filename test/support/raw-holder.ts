import { randomBytes } from "node:crypto";
import { type Deployment, deploymentId } from "../../src/chain/deployment.ts";
import { exchange } from "../../src/http/client.ts";
import { type Cell, cellFormat } from "../../src/protocol/cell.ts";
import type { RequestKind } from "../../src/protocol/envelope.ts";
import { type Call, callFormat, cborType, rememberBodyFormat, routes } from "../../src/protocol/messages.ts";
import { sealCell } from "../../src/protocol/secret/cell-cipher.ts";
import { Identity } from "../../src/protocol/secret/identity.ts";
import { wrapForHolder } from "../../src/protocol/secret/key-wrap.ts";
import { type RequestDraft, signRequest } from "../../src/protocol/secret/request.ts";
import { nowSeconds } from "../../src/protocol/time.ts";

/** Posts bytes as a call, and gives the status with the answer or the refusal's code. */
export async function postCall(operatorUrl: string, body: Uint8Array) {
  const request = { body, headers: { "content-type": cborType }, timeoutMs: 120_000, maxBytes: 1 << 25 };
  const { status, headers, body: answer } = await exchange(operatorUrl + routes.calls, request);
  return { status, headers, answer, code: status === 200 ? "ok" : JSON.parse(Buffer.from(answer).toString()).error };
}

/** A holder without the library's good manners: it signs and sends whatever a test builds. */
export function rawHolder(operatorUrl: string, deployment: Deployment, seed: Uint8Array = randomBytes(32)) {
  const identity = new Identity(seed);
  const keyRecord = identity.keyRecord();
  const sign = (draft: Partial<RequestDraft<RequestKind>> & { operation: RequestKind }) =>
    signRequest(identity, {
      deployment: deploymentId(deployment),
      timestamp: nowSeconds(),
      kekVersion: 1,
      terms: {},
      ...draft,
    });

  function remember(content: string, draft: Partial<RequestDraft<"REMEMBER">> = {}, alter = (cell: Cell) => cell) {
    const options = {
      custody: "operator",
      tier: "LOCAL",
      timestamp: nowSeconds(),
      kekVersion: draft.kekVersion ?? 1,
    } as const;
    const { cell, keys } = sealCell(identity, { content, tags: [], writtenAt: Date.now() * 1000 }, options);
    const wrappedKey = keys.erasureKey && wrapForHolder(identity, cell.cellId, keys.erasureKey);
    const body = rememberBodyFormat.encode({ cell: cellFormat.encode(alter(cell)), wrappedKey });
    return sign({ operation: "REMEMBER", subjectId: cell.cellId, body, ...draft });
  }

  const send = (call: Call) => postCall(operatorUrl, callFormat.encode({ keyRecord, ...call }));
  return { seed, identity, holderId: identity.holderId, keyRecord, sign, remember, send };
}
