// bfsi, worked out by the holder: the chain says which receipts are in its name, and its own log which it signed.

import { readBlock } from "../chain/blocks.ts";
import { checkDeployment } from "../chain/discover.ts";
import { scanHolderReceipts } from "../chain/events.ts";
import { readHead } from "../chain/reads.ts";
import { type Integrity, integrity, inWindow, unaccounted, windowStart } from "../protocol/bfsi.ts";
import type { SignedEnvelope } from "../protocol/envelope.ts";
import { SaihmError } from "../protocol/errors.ts";
import { limits } from "../protocol/limits.ts";
import type { ReceiptRecord } from "../protocol/receipt.ts";
import { nowSeconds } from "../protocol/time.ts";
import { counted } from "../system/words.ts";
import { chainOf } from "./chain-facts.ts";
import { adoptEnvelopes } from "./other-devices.ts";
import type { Session } from "./session.ts";
import type { Tx } from "./store/tables.ts";

type OnChain = Omit<ReceiptRecord, "holderId"> & { ordinal: number; anchoredAt: number };

export interface IntegrityReport extends Integrity {
  windowStart: number;
  /** The chain's last receipt when it was read. */
  throughOrdinal: number;
  /** Receipts in the holder's name that it did not sign, or that repeat an earlier one, of any age. */
  foreign: (ReceiptRecord & OnChain)[];
  /** Receipts that the operator said were anchored, and that the chain lacks. */
  missing: (ReceiptRecord & { txHash: string })[];
  /** Why the operator showed no requests, if it failed to. `foreign` then includes those of the holder's other devices. */
  unanswered?: string;
}

export interface AttestOptions {
  /** Disown even what the operator was not there to account for. It is right only for a holder with one device. */
  unanswered?: boolean | undefined;
}

export async function checkIntegrity(session: Session): Promise<IntegrityReport> {
  return (await examine(session)).report;
}

/** Signs what `checkIntegrity` finds. Past the most that one attestation holds, it covers the older receipts only. */
export async function attest(
  session: Session,
  options: AttestOptions,
): Promise<SignedEnvelope & { publicKey: Uint8Array }> {
  const { report, unsigned, now } = await examine(session);
  if (report.unanswered && !options.unanswered) {
    const message = `the operator did not show the requests behind ${counted(unsigned.length, "receipt")} (${report.unanswered}). If no other device of yours made them, add --unanswered`;
    throw new SaihmError("operator_unreachable", message);
  }
  // A replay needs no disowning. What has left the window counts only for past dates, so it takes the room that is left.
  const current = unsigned.filter(({ anchoredAt }) => inWindow(anchoredAt, now));
  const beyond = current[limits.disownedReceipts];
  const past = unsigned.filter(({ anchoredAt }) => !inWindow(anchoredAt, now)).reverse();
  const disowned = [...current, ...past].slice(0, limits.disownedReceipts);
  const terms = {
    throughOrdinal: beyond ? beyond.ordinal - 1 : report.throughOrdinal,
    disowned: [...new Set(disowned.map(({ receiptId }) => receiptId))],
  };
  const { envelope, signature } = session.link.sign({ operation: "ATTEST", terms });
  return { envelope, signature, publicKey: session.identity.publicKey };
}

async function examine(session: Session): Promise<{ report: IntegrityReport; unsigned: OnChain[]; now: number }> {
  const { holderId } = session.identity;
  const { read } = session.store.db;
  // What is acknowledged while the chain is being read must not count as missing.
  const awaited = new Set((await acknowledgedOffChain(read)).map(({ receiptId }) => receiptId));
  const { now, throughOrdinal } = await followChain(session);

  let history = await historyOf(read, throughOrdinal);
  const strange = history.filter(({ signed }) => !signed).map(({ receiptId }) => receiptId);
  let unanswered: string | undefined;
  if (strange.length > 0) {
    // An operator that has forged receipts must not be able to stop their discovery by keeping silent.
    await adoptEnvelopes(session, [...new Set(strange)]).catch((error: unknown) => {
      if (!(error instanceof SaihmError)) throw error;
      unanswered = error.code;
    });
    history = await historyOf(read, throughOrdinal);
  }

  const attested = new Set(history.filter(({ signed }) => signed).map(({ receiptId }) => receiptId));
  const foreign = unaccounted(history, (receiptId) => attested.has(receiptId));
  const count = (receipts: OnChain[]): number => receipts.filter(({ anchoredAt }) => inWindow(anchoredAt, now)).length;
  const missing = (await acknowledgedOffChain(read)).filter(({ receiptId }) => awaited.has(receiptId));
  const report = {
    ...integrity(count(history), count(foreign)),
    windowStart: windowStart(now),
    throughOrdinal,
    foreign: foreign.map(({ signed: _signed, ...receipt }) => ({ ...receipt, holderId })),
    missing: missing.map((receipt) => ({ ...receipt, holderId })),
    ...(unanswered && { unanswered }),
  };
  return { report, unsigned: foreign.filter(({ receiptId }) => !attested.has(receiptId)), now };
}

/** Brings the local list of the chain's receipts up to the latest block. After a reorg it starts again. */
async function followChain(session: Session): Promise<{ now: number; throughOrdinal: number }> {
  const { db } = session.store;
  const { deployment } = session.link;
  const client = chainOf(session);
  const seen = await db.read.selectFrom("progress").select(["block_number", "block_hash"]).executeTakeFirstOrThrow();
  const [latest] = await Promise.all([readBlock(client, "latest"), checkDeployment(client, deployment)]);
  if (!latest) throw new SaihmError("chain_unreachable", "the node has no latest block");
  const { receiptCount } = await readHead(client, deployment, latest.number);

  const resumes = seen.block_number !== null && (await readBlock(client, seen.block_number))?.hash === seen.block_hash;
  const fromBlock = resumes ? Number(seen.block_number) + 1 : undefined;
  const receipts = await scanHolderReceipts(client, deployment, session.identity.holderId, {
    fromBlock,
    toBlock: latest.number,
  });

  await db.write(async (tx) => {
    if (!resumes) await tx.deleteFrom("chain_receipts").execute();
    for (const { ordinal, receiptId, operation, subjectId, timestamp, anchoredAt } of receipts) {
      const row = {
        ordinal,
        receipt_id: receiptId,
        operation,
        subject_id: subjectId,
        timestamp,
        anchored_at: anchoredAt,
      };
      await tx.replaceInto("chain_receipts").values(row).execute();
    }
    await tx.updateTable("progress").set({ block_number: latest.number, block_hash: latest.hash }).execute();
  });
  return { now: Math.max(nowSeconds(), latest.timestamp), throughOrdinal: receiptCount };
}

/** The chain's receipts in order. One is `signed` when the log has a request with its id that says the same. */
function historyOf(tx: Tx, throughOrdinal: number): Promise<(OnChain & { signed: string | null })[]> {
  return tx
    .selectFrom("chain_receipts as chain")
    .leftJoin("events", (join) =>
      join
        .onRef("events.receipt_id", "=", "chain.receipt_id")
        .onRef("events.operation", "=", "chain.operation")
        .onRef("events.subject_id", "=", "chain.subject_id")
        .onRef("events.timestamp", "=", "chain.timestamp"),
    )
    .select([
      "ordinal",
      "chain.receipt_id as receiptId",
      "chain.operation",
      "chain.subject_id as subjectId",
      "chain.timestamp",
    ])
    .select(["anchored_at as anchoredAt", "events.operation as signed"])
    .where("ordinal", "<=", throughOrdinal)
    .orderBy("ordinal")
    .execute();
}

function acknowledgedOffChain(tx: Tx): Promise<Omit<IntegrityReport["missing"][number], "holderId">[]> {
  return tx
    .selectFrom("events")
    .select(["receipt_id as receiptId", "operation", "subject_id as subjectId", "timestamp", "tx_hash as txHash"])
    .where("tx_hash", "is not", null)
    .where("receipt_id", "not in", tx.selectFrom("chain_receipts").select("receipt_id"))
    .$narrowType<{ txHash: string }>()
    .execute();
}
