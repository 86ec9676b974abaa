import { sql } from "kysely";
import { utf8 } from "../../protocol/bytes.ts";
import type { Id } from "../../protocol/ids.ts";
import type { Identity } from "../../protocol/secret/identity.ts";
import { seal, unseal } from "../../protocol/secret/symmetric.ts";
import { prepared } from "../../sql/prepared.ts";
import type { Tables, Tx } from "./tables.ts";

type Purpose = Tables["secrets"]["purpose"];
type Place = { subject_id: Id; purpose: Purpose };

const insertSecret = prepared((tx: Tx, secret: Place & { sealed: Uint8Array }) =>
  tx.insertInto("secrets").values({ ...secret, live: 1 }),
);
const selectSecret = prepared((tx: Tx, place: Place) =>
  tx
    .selectFrom("secrets")
    .select("sealed")
    .where((where) => where.and({ ...place, live: 1 })),
);
const zeroSecret = prepared((tx: Tx, place: Place) =>
  tx
    .updateTable("secrets")
    .set({ sealed: sql`zeroblob(length(sealed))`, live: 0 })
    .where((where) => where.and({ ...place, live: 1 })),
);

/**
 * Keys at rest, sealed under the identity. When SQLite deletes or resizes rows it moves their neighbours between
 * pages, and can leave copies behind. So a secret is only ever appended, and is destroyed by zeroing it where it lies.
 */
export class Secrets {
  readonly #key: Uint8Array;

  constructor(identity: Identity) {
    this.#key = identity.key("SAIHM-LOCAL-SEAL-v1");
  }

  /** `binding` is whatever else must be unchanged for the secret to open. */
  async put(tx: Tx, subjectId: Id, purpose: Purpose, secret: Uint8Array, binding = ""): Promise<void> {
    const sealed = seal(this.#key, secret, utf8(purpose + subjectId + binding));
    await insertSecret(tx, { subject_id: subjectId, purpose, sealed });
  }

  async get(tx: Tx, subjectId: Id, purpose: Purpose): Promise<Uint8Array | undefined> {
    const [row] = (await selectSecret(tx, { subject_id: subjectId, purpose })).rows;
    return row && this.open(row.sealed, subjectId, purpose);
  }

  open(sealed: Uint8Array, subjectId: Id, purpose: Purpose, binding = ""): Uint8Array | undefined {
    return unseal(this.#key, sealed, utf8(purpose + subjectId + binding));
  }

  async destroy(tx: Tx, subjectId: Id, purpose: Purpose): Promise<void> {
    await zeroSecret(tx, { subject_id: subjectId, purpose });
  }
}
