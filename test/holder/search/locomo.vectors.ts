import assert from "node:assert/strict";
import { test } from "node:test";
import { ours, readConversations, recallAtTen } from "../../../scripts/bench/locomo.bench.ts";
import { vectorsPath } from "../../support/folders.ts";

for (const conversation of readConversations(vectorsPath("locomo", "dev.json"))) {
  test(`recall@10 on LoCoMo's ${conversation.id} is at least 0.70`, () => {
    const recall = recallAtTen(ours, [conversation]);
    assert.ok(recall >= 0.7, `it is ${recall}`);
  });
}
