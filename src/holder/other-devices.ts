import { deploymentId } from "../chain/deployment.ts";
import { type Envelope, receiptIdOf, type SignedEnvelope, verifyEnvelope } from "../protocol/envelope.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { ReceiptId } from "../protocol/ids.ts";
import { lookupBodyFormat, lookupFormat, pageLength } from "../protocol/messages.ts";
import type { Operation } from "../protocol/operations.ts";
import { decodeAnswer } from "./link/transport.ts";
import type { Session } from "./session.ts";
import { logEvent } from "./store/event-log.ts";

/** Asks the operator for the requests behind receipts that this home never sent, and logs those that this holder signed. */
export async function adoptEnvelopes(session: Session, receiptIds: ReceiptId[]): Promise<void> {
  for (let start = 0; start < receiptIds.length; start += pageLength) {
    const answer = await session.requests.read(
      "RECEIPTS",
      lookupBodyFormat.encode(receiptIds.slice(start, start + pageLength)),
    );
    const found = decodeAnswer(() => lookupFormat.decode(answer)).map((signed) => ({
      signed: { ...signed, receiptId: receiptIdOf(signed) },
      fields: ownFields(session, signed),
    }));
    await session.store.db.write(async (tx) => {
      for (const { signed, fields } of found) if (fields) await logEvent(tx, signed, fields);
    });
  }
}

function ownFields({ identity, link }: Session, signed: SignedEnvelope): Envelope<Operation> | undefined {
  try {
    const fields = verifyEnvelope(signed, identity.publicKey, deploymentId(link.deployment));
    return fields.operation === "ATTEST" || fields.operation === "RECEIPTS" ? undefined : fields;
  } catch (error) {
    if (error instanceof SaihmError) return undefined;
    throw error;
  }
}
