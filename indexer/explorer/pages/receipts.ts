import { facts, idLink, missing, note, type Page, section, verdict, wholeId } from "../parts/basics.ts";
import { deed, type Receipt, receiptFields, timeline } from "../parts/receipts.ts";
import { ask, type List } from "../server.ts";
import { moment, number } from "../words.ts";

interface FullReceipt extends Receipt {
  timestamp: number;
  blockNumber: number;
  txHash: string;
}

export async function receiptPage(receiptId: string): Promise<Page> {
  const query = `query ($receiptId: String!) {
    receipts(receiptId: $receiptId, first: 1) { totalCount items { ${receiptFields} timestamp blockNumber txHash } }
  }`;
  const { receipts } = await ask<{ receipts: List<FullReceipt> }>(query, { receiptId });
  const [receipt] = receipts.items;
  if (!receipt) return missing("receipt");
  return {
    title: `Receipt no. ${number(receipt.ordinal)}`,
    lead: wholeId(receipt.receiptId),
    content: [
      receipt.disowned &&
        verdict(
          "bad",
          "The holder says that it never asked for this",
          "It has signed a statement to that effect. The operator can answer by showing the holder's signed request.",
        ),
      facts({
        What: deed(receipt),
        Holder: idLink("holder", receipt.holderId),
        "Dated by the request": moment(receipt.timestamp),
        "Recorded on the chain": `${moment(receipt.anchoredAt)}, in block ${number(receipt.blockNumber)}`,
        Transaction: idLink("transaction", receipt.txHash),
      }),
      receipts.totalCount > 1 &&
        section(
          "Recorded more than once",
          note("One request earns one receipt, so the operator should not have recorded this id again."),
          await timeline({ receiptId }, ""),
        ),
    ],
  };
}

export async function transactionPage(txHash: string): Promise<Page> {
  return {
    title: "Transaction",
    lead: wholeId(txHash),
    content: section("Its receipts", await timeline({ txHash }, "This transaction recorded no receipts.")),
  };
}
