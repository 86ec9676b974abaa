// Turns Hardhat's build into TypeScript, so that the product has typed ABIs and can deploy without Hardhat.
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { type ContractName, solidityNames } from "../src/chain/deployment.ts";
import { packagePath } from "../src/system/files.ts";

function artifact(name: ContractName): { abi: unknown[]; bytecode: string } {
  const contract = solidityNames[name];
  return JSON.parse(readFileSync(packagePath("artifacts/contracts", `${contract}.sol`, `${contract}.json`), "utf8"));
}

function generate(file: string, declarations: string[]): void {
  const header = "// Written by scripts/export-contracts.ts. Do not edit.";
  mkdirSync(packagePath("src/chain/generated"), { recursive: true });
  writeFileSync(packagePath("src/chain/generated", file), `${[header, ...declarations].join("\n\n")}\n`);
}

const names = Object.keys(solidityNames) as ContractName[];
const withoutInternalTypes = (key: string, value: unknown): unknown => (key === "internalType" ? undefined : value);

generate("abis.ts", [
  ...names.map(
    (name) => `export const ${name}Abi = ${JSON.stringify(artifact(name).abi, withoutInternalTypes)} as const;`,
  ),
  `export const abis: {${names.map((name) => ` ${name}: typeof ${name}Abi;`).join("")} } = {`,
  `${names.map((name) => `  ${name}: ${name}Abi,`).join("\n")}\n};`,
]);
// The anchor's constructor creates the other contracts, so its code is all that a deployment needs.
generate("bytecode.ts", [`export const anchorBytecode: \`0x\${string}\` = "${artifact("anchor").bytecode}";`]);
