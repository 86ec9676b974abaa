import { readFileSync } from "node:fs";
import { type ReadOptions, readRows } from "../../../src/holder/transfer/read.ts";
import { packagePath } from "../../../src/system/files.ts";

export const samplePath = (name: string) => packagePath("test/fixtures/transfer", name);
export const readSample = (name: string, options?: ReadOptions) =>
  readRows(readFileSync(samplePath(name)), { fileName: name, ...options });

export const read = (text: string, options?: ReadOptions) => readRows(Buffer.from(text), options);
export const contents = async (text: string, options?: ReadOptions) =>
  (await read(text, options)).map(({ content }) => content);
