import { readFileSync } from "node:fs";
import { packagePath } from "./files.ts";

/** The version of the installed package. */
export const version: string = JSON.parse(readFileSync(packagePath("package.json"), "utf8")).version;
