// evidence-bare.ts BYTES TIMES: how often a second one thread verifies and signs with ES256, with nothing around it.
import { generateKeyPairSync, randomBytes, sign, verify } from "node:crypto";

const [length = 0, times = 0] = process.argv.slice(2).map(Number);
const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
const message = randomBytes(length);
const signature = sign("sha256", message, privateKey);

function rate(): number {
  const start = performance.now();
  for (let done = 0; done < times; done++) {
    if (!verify("sha256", message, publicKey, signature)) throw new Error("the signature does not verify");
    sign("sha256", message, privateKey);
  }
  return (1000 * times) / (performance.now() - start);
}

rate();
console.log(JSON.stringify(rate()));
