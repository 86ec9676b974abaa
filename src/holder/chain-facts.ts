// What a holder reads from the chain itself. This is loaded on demand, since the chain's client is slow to load.
import { buildCertificate, type Certificate } from "../audit/certificate.ts";
import { type ChainClient, connect } from "../chain/client.ts";
import { readShare } from "../chain/reads.ts";
import type { SignedEnvelope } from "../protocol/envelope.ts";
import { SaihmError } from "../protocol/errors.ts";
import type { CellId, ContractId } from "../protocol/ids.ts";
import { adoptEnvelopes } from "./other-devices.ts";
import { requireRpcUrl } from "./rpc-url.ts";
import type { Session } from "./session.ts";
import { loggedEnvelope } from "./store/event-log.ts";
import { copiesOf } from "./store/journal.ts";

export function chainOf(session: Session): ChainClient {
  return connect(requireRpcUrl(session));
}

export async function isRevokedOnChain(session: Session, contractId: ContractId): Promise<boolean> {
  return (await readShare(chainOf(session), session.link.deployment, contractId))?.revoked ?? false;
}

export async function certify(session: Session, cellId: CellId): Promise<Certificate> {
  const { identity, link, store } = session;
  await checkNoCopyLives(session, cellId);
  return buildCertificate({
    client: chainOf(session),
    deployment: link.deployment,
    cellId,
    publicKey: identity.publicKey,
    async signedEnvelope(receiptId): Promise<SignedEnvelope> {
      if (!(await loggedEnvelope(store.db.read, receiptId))) await adoptEnvelopes(session, [receiptId]);
      const signed = await loggedEnvelope(store.db.read, receiptId);
      if (signed) return signed;
      throw new SaihmError(
        "operator_misbehaved",
        `the chain says that cell ${cellId} is erased, but the operator shows no request of yours for it`,
      );
    },
  });
}

/** A rekey erases a cell too, and a certificate for that would be true and misleading. */
async function checkNoCopyLives(session: Session, cellId: CellId): Promise<void> {
  for (const copy of await copiesOf(session.store.db.read, cellId)) {
    if ((await session.sync.fetch([copy])).entries[0]?.state === "stored") {
      throw new SaihmError("invalid_argument", `a rekey moved this memory to cell ${copy}; forget it first`);
    }
    await checkNoCopyLives(session, copy);
  }
}
