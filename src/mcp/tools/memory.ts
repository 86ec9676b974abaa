import type { Forgotten, Remembered } from "../../holder/index.ts";
import { flag, objectOf, string, time } from "../json-schema.ts";
import { freeText, optional, text, textList } from "../parameters.ts";
import { defineTool, type Tool } from "../tool.ts";

export const remember: Tool<Remembered> = defineTool({
  name: "saihm_remember",
  title: "Remember",
  description:
    "Save something to your long-term memory: a fact, preference, decision or lesson that will matter in a later " +
    "conversation. Write one self-contained statement for each call, with names and dates spelled out. To correct or " +
    "update a memory, recall it and pass its cellId as replaces. The text is encrypted on this machine; only the fact " +
    "that a memory exists is public.",
  // With `replaces` it erases, but only what it has just stored a successor for.
  annotations: { readOnlyHint: false, destructiveHint: false, idempotentHint: false, openWorldHint: false },
  parameters: {
    content: freeText("The text to remember, up to 1 MiB"),
    tags: optional(textList("A few labels to filter by later, such as a project's name")),
    replaces: optional(
      text("The cellId of a memory that this one supersedes. Its shares carry over, and it is then erased for good"),
    ),
  },
  output: objectOf({ cellId: string, receiptId: string, anchored: flag }, { txHash: string }),
  run: (holder, { content, ...options }) => holder.remember(content, options),
  say: ({ cellId, txHash }) =>
    `Remembered as cell ${cellId}. ${txHash ? `Anchored in transaction ${txHash}.` : "It is stored, and not yet anchored."}`,
});

export const forget: Tool<Forgotten> = defineTool({
  name: "saihm_forget",
  title: "Forget",
  description:
    "Erase one of your memories for good: its keys are destroyed, everyone it was shared with loses it, and the erasure " +
    "is recorded on a public chain. Use it when the user asks you to forget something, or when a memory should not be " +
    "kept. It cannot be undone, so find the right cellId with saihm_recall first.",
  annotations: { readOnlyHint: false, destructiveHint: true, idempotentHint: true, openWorldHint: false },
  parameters: { cellId: text("The memory's cellId: 64 hex digits") },
  output: objectOf({
    tombstone: objectOf({ tombstoneId: string, cellId: string, timestamp: time }),
    receiptId: string,
    txHash: string,
  }),
  run: (holder, { cellId }) => holder.forget(cellId),
  say: ({ tombstone, txHash }) =>
    `Erased cell ${tombstone.cellId}. Tombstone ${tombstone.tombstoneId} is in transaction ${txHash}.`,
});
