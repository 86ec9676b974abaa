export const evidenceLimits = {
  /** A Signed Statement as it is submitted. */
  statementBytes: 256 * 1024,
  /** An operator, agent or key id. */
  nameBytes: 512,
  /** One MCP message through the proxy. */
  messageBytes: 64 * 1024 * 1024,
  /** How far a record's capture may be from its submission (rule 6.3). */
  captureWindowMs: 300_000,
  /** Records in one page of a chain. */
  pageRecords: 200,
} as const;
