// Prints how many memories a second one core could store if signatures were all the work.
import { randomBytes } from "node:crypto";
import { Identity } from "../../../src/protocol/secret/identity.ts";
import { verifySignature } from "../../../src/protocol/signature.ts";

const identity = new Identity(randomBytes(32));

/** The holder signs cell and request. The operator verifies both, and the holder the cell that comes back. */
function oneMemory(): void {
  const message = randomBytes(128);
  const [cell, request] = [identity.sign("cell", message), identity.sign("request", message)];
  for (const [purpose, signature] of [
    ["cell", cell],
    ["request", request],
    ["cell", cell],
  ] as const) {
    if (!verifySignature(identity.publicKey, purpose, message, signature)) throw new Error("a signature failed");
  }
}

const count = Number(process.argv[2]);
for (let warmUp = 0; warmUp < count / 4; warmUp++) oneMemory();
const start = performance.now();
for (let done = 0; done < count; done++) oneMemory();
console.log((count * 1000) / (performance.now() - start));
