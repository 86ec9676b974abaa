import { ponder } from "ponder:registry";
import { eventFields } from "../../src/chain/decode.ts";
import { beginReceipt, judgePublication } from "../current-receipt.ts";
import { batches, holders, receipts } from "../ponder.schema.ts";
import { whereabouts } from "../position.ts";

ponder.on("anchor:BatchAnchored", async ({ event, context }) => {
  const { sequence, firstOrdinal, count, root } = event.args;
  const lastOrdinal = firstOrdinal + count - 1;
  await context.db.insert(batches).values({ sequence, firstOrdinal, lastOrdinal, root, ...whereabouts(event) });
});

ponder.on("anchor:ReceiptAnchored", async ({ event, context: { db } }) => {
  const { holderId, receiptId, subjectId } = event.args;
  const record = eventFields("ReceiptAnchored", event.args);
  const { operation, ordinal, timestamp, anchoredAt } = record;
  const replay = (await db.find(receipts, { receiptId, occurrence: holderId })) !== null;
  const key = { receiptId, occurrence: replay ? String(ordinal) : holderId };
  beginReceipt(record, key);

  const holder = await db.find(holders, { holderId });
  const counts = {
    receiptCount: (holder?.receiptCount ?? 0) + 1,
    replays: (holder?.replays ?? 0) + Number(replay),
    remembered: (holder?.remembered ?? 0) + Number(operation === "REMEMBER"),
    forgotten: (holder?.forgotten ?? 0) + Number(operation === "FORGET"),
  };
  const said = { ordinal, action: operation, holderId, subjectId, timestamp, batch: record.sequence };
  await db.insert(receipts).values({ ...key, ...said, ...whereabouts(event), replay, ...counts });

  const latest = { lastActiveAt: anchoredAt, ...counts };
  if (holder) await db.update(holders, { holderId }).set(latest);
  else await db.insert(holders).values({ holderId, firstOrdinal: ordinal, sbtBalance: 0, ...latest });
});

ponder.on("anchor:EnvelopePublished", async ({ event, context }) => {
  await judgePublication(context, event.args.receiptId, eventFields("EnvelopePublished", event.args));
});
