// evidence-bare.ts BYTES TIMES: how often a second one thread verifies and signs with ES256, with nothing around it.
import { generateKeyPairSync, randomBytes, sign, verify } from "node:crypto";

const [length = 0, times = 0] = process.argv.slice(2).map(Number);
const { privateKey, publicKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
// ES256 has r and s side by side, where Node's default is DER.
const dsaEncoding = "ieee-p1363";
const signing = { key: privateKey, dsaEncoding } as const;
const verifying = { key: publicKey, dsaEncoding } as const;
const message = randomBytes(length);
const signature = sign("sha256", message, signing);

function rate(): number {
  const start = performance.now();
  for (let done = 0; done < times; done++) {
    if (!verify("sha256", message, verifying, signature)) throw new Error("the signature does not verify");
    sign("sha256", message, signing);
  }
  return (1000 * times) / (performance.now() - start);
}

rate();
console.log(JSON.stringify(rate()));
