import { join, resolve } from "node:path";
import { writeFileDurably } from "../../system/files.ts";
import { conform, EvidenceError } from "../errors.ts";
import { keyExpiry, type PublicKey, packKey, toPem, unpackKey } from "../format/keys.ts";
import { nameField } from "../format/record.ts";
import { type Es256Signer, isTokenUri, openSigner } from "../keys/signers.ts";
import type { KeyRow, Queries } from "./tables.ts";

export interface NewKeyOptions {
  /** Made from the key's thumbprint unless given. */
  kid?: string | undefined;
  /** A PEM file or `pkcs11:` URI to sign with, generated if it is missing. A new file in the folder unless given. */
  signingKey?: string | undefined;
}

/** What a custodian needs to enrol a key. */
export interface IssuerKey {
  operator: string;
  kid: string;
  publicKey: PublicKey;
  publicKeyFile: string;
  createdAtMs: number;
  expiresAtMs: number;
}

export function noKey(folder: string): EvidenceError {
  return new EvidenceError("no_key", `${folder} has no issuer key; run saihm evidence keygen`);
}

/** The keys of an issuer's folder. Which one is in force is read each time, since another process may rotate. */
export class Keyring {
  readonly #folder: string;
  readonly #signers = new Map<string, Es256Signer>();

  constructor(folder: string) {
    this.#folder = folder;
  }

  all(queries: Queries): Promise<KeyRow[]> {
    return queries.selectFrom("issuer_keys").selectAll().orderBy("generation").execute();
  }

  async current(queries: Queries): Promise<KeyRow> {
    const key = (await this.all(queries)).at(-1);
    if (!key) throw noKey(this.#folder);
    return key;
  }

  /** The current key, as long as a custodian would take what it signs. */
  async usable(queries: Queries): Promise<KeyRow> {
    const key = await this.current(queries);
    if (Date.now() < keyExpiry(key.created_at_ms)) return key;
    throw new EvidenceError("key_expired", `key ${key.kid} is older than 12 months; run saihm evidence rotate`);
  }

  async named(queries: Queries, kid: string): Promise<KeyRow> {
    return queries.selectFrom("issuer_keys").selectAll().where("kid", "=", kid).executeTakeFirstOrThrow();
  }

  async signer(key: KeyRow): Promise<Es256Signer> {
    const signer = this.#signers.get(key.kid) ?? (await openSigner(this.#place(key.location)));
    if (packKey(signer.publicKey) !== key.public_key) {
      throw new EvidenceError("wrong_key", `${this.#place(key.location)} no longer holds key ${key.kid}; restore it`);
    }
    this.#signers.set(key.kid, signer);
    return signer;
  }

  /** Makes the next key the one in force. */
  async add(tx: Queries, options: NewKeyOptions & { operator?: string | undefined }): Promise<KeyRow> {
    const earlier = await this.all(tx);
    const generation = earlier.length + 1;
    const { signingKey } = options;
    const location = signingKey === undefined || isTokenUri(signingKey) ? signingKey : resolve(signingKey);
    const file = location ?? `issuer-${generation}.key.pem`;
    const { publicKey } = await openSigner(this.#place(file), { create: true });
    const operator = earlier[0]?.operator ?? options.operator ?? `urn:saihm:operator:${publicKey.thumbprint}`;
    const key = {
      generation,
      operator: conform(nameField, operator, "the operator id", "invalid_argument"),
      kid: conform(nameField, options.kid ?? `key-${publicKey.thumbprint}`, "the key id", "invalid_argument"),
      location: file,
      public_key: packKey(publicKey),
      created_at_ms: Date.now(),
    };
    if (earlier.some(({ kid, public_key }) => kid === key.kid || public_key === key.public_key)) {
      throw new EvidenceError("already_exists", "this key or its id was used before; a rotation needs a new one");
    }
    await tx.insertInto("issuer_keys").values(key).execute();
    writeFileDurably(this.describe(key).publicKeyFile, toPem(publicKey), { mode: 0o644 });
    return key;
  }

  describe({ generation, operator, kid, public_key, created_at_ms: createdAtMs }: KeyRow): IssuerKey {
    const publicKeyFile = join(this.#folder, `issuer-${generation}.pub.pem`);
    const publicKey = unpackKey(public_key);
    return { operator, kid, publicKey, publicKeyFile, createdAtMs, expiresAtMs: keyExpiry(createdAtMs) };
  }

  #place(location: string): string {
    return isTokenUri(location) ? location : resolve(this.#folder, location);
  }
}
