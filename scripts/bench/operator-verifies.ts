// The baseline of operator.bench.ts: prints how many of a file's REMEMBERs one core verifies in a second.
import { readFileSync } from "node:fs";
import { fromHex } from "../../src/protocol/bytes.ts";
import { type Purpose, verifySignature } from "../../src/protocol/signature.ts";

/** In hex. */
export interface Signed {
  publicKey: string;
  signatures: [purpose: Purpose, message: string, signature: string][];
}

const [file = "", passes] = process.argv.slice(2);
const requests: Signed[] = JSON.parse(readFileSync(file, "utf8"));
const checks = requests.flatMap(({ publicKey, signatures }) => {
  const key = fromHex(publicKey);
  return signatures.map(
    ([purpose, message, signature]) => [key, purpose, fromHex(message), fromHex(signature)] as const,
  );
});

function verifyAll(times: number): void {
  for (let pass = 0; pass < times; pass++) {
    for (const check of checks) if (!verifySignature(...check)) throw new Error("a signature does not verify");
  }
}

verifyAll(5);
const start = performance.now();
verifyAll(Number(passes));
console.log((requests.length * Number(passes) * 1000) / (performance.now() - start));
