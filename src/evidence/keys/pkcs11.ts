// ES256 keys that never leave a PKCS#11 token (draft, "Signing Key Management").
import { createRequire } from "node:module";
import { asBuffer, sha256 } from "../../protocol/bytes.ts";
import { CodedError, messageOf } from "../../protocol/errors.ts";
import { EvidenceError } from "../errors.ts";
import { type Es256Key, es256KeyAt, type Signer } from "../format/keys.ts";

/** The constants of PKCS#11 that we use. */
const ck = {
  serialReadWriteSession: 0x6,
  user: 1,
  class: 0x0,
  token: 0x1,
  private: 0x2,
  label: 0x3,
  sensitive: 0x103,
  sign: 0x108,
  extractable: 0x162,
  ecParams: 0x180,
  ecPoint: 0x181,
  publicKey: 2,
  privateKey: 3,
  generateEcPair: 0x1040,
  ecdsa: 0x1041,
} as const;

/** The DER form of the object identifier of P-256. */
const p256 = Buffer.from("06082a8648ce3d030107", "hex");

type Template = { type: number; value?: number | boolean | string | Buffer }[];

/** The calls that we make. The package is optional, so the build cannot lean on its own types. */
interface Library {
  load(path: string): void;
  C_Initialize(): void;
  C_GetSlotList(withToken: boolean): Buffer[];
  C_GetTokenInfo(slot: Buffer): { label: string };
  C_OpenSession(slot: Buffer, flags: number): Buffer;
  C_Login(session: Buffer, user: number, pin: string): void;
  C_FindObjectsInit(session: Buffer, template: Template): void;
  C_FindObjects(session: Buffer, most: number): Buffer[];
  C_FindObjectsFinal(session: Buffer): void;
  C_GenerateKeyPair(session: Buffer, how: { mechanism: number }, publicKey: Template, privateKey: Template): unknown;
  C_GetAttributeValue(session: Buffer, object: Buffer, template: Template): { value: Buffer }[];
  C_SignInit(session: Buffer, how: { mechanism: number }, key: Buffer): void;
  C_Sign(session: Buffer, digest: Buffer, output: Buffer): Buffer;
}

/** A module is initialised once in a process, and stays so until it exits. */
const libraries = new Map<string, Library>();

function unavailable(reason: string, cause?: unknown): EvidenceError {
  return new EvidenceError("key_unavailable", reason, { cause });
}

/** The parts of an RFC 7512 URI that we use. */
function parseUri(uri: string): { token: string; object: string; module: string } {
  const pairs = uri.slice("pkcs11:".length).split(/[;?&]/);
  const parts = new URLSearchParams(pairs.join("&").replaceAll("+", "%2B"));
  if (parts.has("pin-value")) {
    throw new EvidenceError("invalid_argument", "the URI is stored, so give the PIN in SAIHM_PKCS11_PIN instead");
  }
  const [token, object, module] = [parts.get("token"), parts.get("object"), parts.get("module-path")];
  if (token && object && module) return { token, object, module };
  throw new EvidenceError(
    "invalid_argument",
    "a token's key is named pkcs11:token=LABEL;object=LABEL?module-path=FILE",
  );
}

function loadLibrary(path: string): Library {
  let library = libraries.get(path);
  if (library) return library;
  try {
    library = new (createRequire(import.meta.url)("pkcs11js").PKCS11)() as Library;
  } catch (cause) {
    throw unavailable("keys on a token need the optional package pkcs11js; install it beside saihm", cause);
  }
  library.load(path);
  library.C_Initialize();
  libraries.set(path, library);
  return library;
}

function logIn(library: Library, token: string): Buffer {
  const pin = process.env.SAIHM_PKCS11_PIN;
  if (!pin) throw unavailable("set SAIHM_PKCS11_PIN to the token's user PIN");
  const slot = library.C_GetSlotList(true).find((slot) => library.C_GetTokenInfo(slot).label.trim() === token);
  if (!slot) throw unavailable(`no token is labelled ${token}`);
  const session = library.C_OpenSession(slot, ck.serialReadWriteSession);
  try {
    library.C_Login(session, ck.user, pin);
  } catch (error) {
    if (messageOf(error) !== "CKR_USER_ALREADY_LOGGED_IN") throw error;
  }
  return session;
}

function findKey(library: Library, session: Buffer, kind: number, label: string): Buffer | undefined {
  library.C_FindObjectsInit(session, [
    { type: ck.class, value: kind },
    { type: ck.label, value: label },
  ]);
  const found = library.C_FindObjects(session, 2);
  library.C_FindObjectsFinal(session);
  if (found.length > 1) throw unavailable(`the token has several keys labelled ${label}`);
  return found[0];
}

function generateKey(library: Library, session: Buffer, label: string): void {
  const stored = [
    { type: ck.token, value: true },
    { type: ck.label, value: label },
  ];
  const secret = [ck.private, ck.sensitive, ck.sign].map((type) => ({ type, value: true }));
  library.C_GenerateKeyPair(
    session,
    { mechanism: ck.generateEcPair },
    [...stored, { type: ck.ecParams, value: p256 }],
    [...stored, ...secret, { type: ck.extractable, value: false }],
  );
}

/** Reports the module's bare return codes, such as CKR_PIN_INCORRECT, as ours. */
function onToken<T>(work: () => T): T {
  try {
    return work();
  } catch (cause) {
    throw cause instanceof CodedError ? cause : unavailable(`the PKCS#11 module failed: ${messageOf(cause)}`, cause);
  }
}

export function openTokenSigner(uri: string, create: boolean): Signer<Es256Key> {
  const { token, object, module } = parseUri(uri);
  return onToken(() => {
    const library = loadLibrary(module);
    const session = logIn(library, token);
    if (create && !findKey(library, session, ck.privateKey, object)) generateKey(library, session, object);
    const [secret, open] = [ck.privateKey, ck.publicKey].map((kind) => findKey(library, session, kind, object));
    if (!secret || !open) throw unavailable(`the token has no key pair labelled ${object}`);
    // The attribute ends with the two coordinates, whether or not the module wraps the point in DER.
    const point = library.C_GetAttributeValue(session, open, [{ type: ck.ecPoint }])[0]?.value ?? Buffer.alloc(0);
    return {
      publicKey: es256KeyAt(point.subarray(-64, -32), point.subarray(-32)),
      sign: (message) =>
        onToken(() => {
          library.C_SignInit(session, { mechanism: ck.ecdsa }, secret);
          return library.C_Sign(session, asBuffer(sha256(message)), Buffer.alloc(64));
        }),
    };
  });
}
