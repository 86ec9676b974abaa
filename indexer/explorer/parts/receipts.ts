import type { Operation } from "../../../src/protocol/operations.ts";
import { type Content, h } from "../dom.ts";
import { moment, number } from "../words.ts";
import { badge, idLink, type Place } from "./basics.ts";
import { type Source, table } from "./listing.ts";

export interface Receipt {
  receiptId: string;
  ordinal: number;
  operation: Operation;
  holderId: string;
  subjectId: string;
  anchoredAt: number;
  replay: boolean;
  disowned: boolean;
  signatureValid: boolean | null;
}

export const receiptFields = "receiptId ordinal operation holderId subjectId anchoredAt replay disowned signatureValid";

/** Each operation in plain words, and the page of what it acts on. */
export const deeds: Record<Operation, { words: string; subject?: Place }> = {
  REMEMBER: { words: "Stored a memory", subject: "memory" },
  FORGET: { words: "Erased a memory", subject: "memory" },
  SHARE: { words: "Granted a share", subject: "share" },
  REVOKE_SHARE: { words: "Revoked a share", subject: "share" },
  PROPOSE: { words: "Made a proposal", subject: "proposal" },
  VOTE: { words: "Voted on a proposal", subject: "proposal" },
  RECALL: { words: "Read its memories" },
  STATUS: { words: "Checked its status" },
};

export function deed({ operation, subjectId, replay, disowned, signatureValid }: Receipt): Content {
  const { words, subject } = deeds[operation];
  return [
    h("span", { class: "deed", "data-operation": operation }, words),
    subject && [" ", idLink(subject, subjectId)],
    replay && [" ", badge("bad", "Replayed")],
    disowned && [" ", badge("bad", "Denied by the holder")],
    signatureValid === false && [" ", badge("bad", "Signature fails")],
  ];
}

/** Receipts as a story, newest first. */
export function timeline(filters: Source["filters"], whenEmpty: string, pageSize = 20): Promise<Content> {
  return table<Receipt>(
    { list: "receipts", fields: receiptFields, filters, whenEmpty, pageSize },
    {
      What: deed,
      ...(filters?.holderId ? {} : { Holder: ({ holderId }) => idLink("holder", holderId) }),
      When: ({ anchoredAt }) => moment(anchoredAt),
      Receipt: ({ receiptId, ordinal }) => h("a", { href: `#/receipt/${receiptId}` }, `No. ${number(ordinal)}`),
    },
  );
}
