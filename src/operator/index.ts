export { backUp, restore } from "./backup.ts";
export { type Operator, startOperator } from "./operator.ts";
export type { OperatorOptions } from "./options.ts";
export type { S3Options } from "./tiers/s3.ts";
