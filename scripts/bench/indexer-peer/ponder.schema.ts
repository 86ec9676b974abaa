import { onchainTable } from "ponder";

export const receipts = onchainTable("receipts", (t) => ({
  receiptId: t.hex().primaryKey(),
  holderId: t.hex().notNull(),
  subjectId: t.hex().notNull(),
  stamp: t.bigint().notNull(),
}));
