// Types Ponder's virtual modules. Ponder writes the same into its root when it starts, but its root is never this folder.
/// <reference types="ponder/virtual" />

declare module "ponder:internal" {
  const config: typeof import("./ponder.config.ts");
  const schema: typeof import("./ponder.schema.ts");
}
