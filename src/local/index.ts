export { type Stack, type StackOptions, startStack } from "./stack.ts";
export type { StackPaths } from "./stack-folder.ts";
