// What holder and operator say to each other over HTTP. Answers ignore unknown keys, so that an operator can add some.
import { maxCellBytes } from "./cell.ts";
import { maxEnvelopeBytes, type SignedEnvelope } from "./envelope.ts";
import type { CellId, ReceiptId } from "./ids.ts";
import { type KeyRecord, keyRecordCodec } from "./key-record.ts";
import { limits, maxKekVersion } from "./limits.ts";
import { type Receipt, receiptCodec } from "./receipt.ts";
import {
  boolean,
  bytes,
  bytesUpTo,
  type Fields,
  type Format,
  format,
  id,
  list,
  oneOf,
  optional,
  prefixedHex,
  struct,
  uint,
} from "./schema.ts";
import { publicKeyLength, signatureLength } from "./signature.ts";

export const routes = {
  description: "/.well-known/saihm",
  calls: "/v1/calls",
  holders: "/v1/holders",
  governance: "/governance",
} as const;

export const cborType = "application/cbor";

const maxBodyBytes = maxCellBytes + 4096;
export const maxCallBytes = maxBodyBytes + maxEnvelopeBytes + 16 * 1024;
export const maxAnswerBytes = 32 * 1024 * 1024;

/** The most cells in one page of a recall, and the most envelopes in one lookup. */
export const pageLength = 256;

const wrappedKey = bytesUpTo(2048);
const open = { open: true };
const signed: Fields<SignedEnvelope> = {
  envelope: [1, bytesUpTo(maxEnvelopeBytes)],
  signature: [2, bytes(signatureLength)],
};

/** One request, as posted. */
export interface Call extends SignedEnvelope {
  /** Its SHA-256 is in the envelope. */
  body?: Uint8Array | undefined;
  /** Enters the holder in the directory. It is needed once, and `unknown_holder` asks for it. */
  keyRecord?: KeyRecord | undefined;
  /** Asks that a REMEMBER be answered as soon as it is durable, before it is anchored. */
  early?: boolean | undefined;
}

export const callFormat: Format<Call> = format(
  "call",
  struct<Call>({
    ...signed,
    body: [3, optional(bytesUpTo(maxBodyBytes))],
    keyRecord: [4, optional(keyRecordCodec)],
    early: [5, optional(boolean)],
  }),
);

export interface RememberBody {
  /** In the draft's CBOR. */
  cell: Uint8Array;
  /** The erasure key, under `operator` custody. */
  wrappedKey?: Uint8Array | undefined;
}

export const rememberBodyFormat: Format<RememberBody> = format(
  "body",
  struct<RememberBody>({ cell: [1, bytesUpTo(maxCellBytes)], wrappedKey: [2, optional(wrappedKey)] }),
);

/** A SHARE's body: the cell's keys, wrapped for each grantee in turn. */
export const shareBodyFormat: Format<Uint8Array[]> = format("body", list(wrappedKey, limits.grantees));

/** The answer to a write that the operator has made durable. */
export interface Acknowledgement {
  receipt: Receipt;
  /** Absent while the receipt is not anchored. */
  txHash?: `0x${string}` | undefined;
  /** What an anchored VOTE counted for. */
  weight?: number | undefined;
  /** Set when a resent request's cell has since been erased, or its share revoked. */
  undone?: boolean | undefined;
}

export const acknowledgementFormat: Format<Acknowledgement> = format(
  "acknowledgement",
  struct<Acknowledgement>(
    {
      receipt: [1, receiptCodec],
      txHash: [2, optional(prefixedHex(32))],
      weight: [3, optional(uint())],
      undone: [4, optional(boolean)],
    },
    open,
  ),
);

/** Asks for what changed after a cursor, or for the present state of named cells. It has no place for a query. */
export interface RecallBody {
  cursor: number;
  cellIds?: CellId[] | undefined;
}

export const recallBodyFormat: Format<RecallBody> = format(
  "body",
  struct<RecallBody>({ cursor: [1, uint()], cellIds: [2, optional(list(id(), pageLength))] }),
);

/** An active share: its signed SHARE request and, for a grantee, the keys wrapped for it. */
export interface ServedShare extends SignedEnvelope {
  wrappedKey?: Uint8Array | undefined;
}

const entryStates = ["stored", "erased", "withdrawn", "unknown", "kek_revoked", "unavailable"] as const;

/** How one cell stands for one reader. */
export interface Entry {
  cellId: CellId;
  /** `withdrawn` is another holder's, and not shared with this reader. `unavailable` is worth asking for again. */
  state: (typeof entryStates)[number];
  /** Left encoded, so that a damaged cell spoils only its own entry. */
  cell?: Uint8Array | undefined;
  /** The holder's own erasure key. */
  wrappedKey?: Uint8Array | undefined;
  /** A grantee gets the shares that name it. The holder gets all of them, when it asks for the cell by id. */
  shares?: ServedShare[] | undefined;
  /** The holder's public key, for a grantee. */
  publicKey?: Uint8Array | undefined;
}

export interface KekState {
  current: number;
  revoked: number[];
}

export interface Page {
  entries: Entry[];
  cursor: number;
  /** Whether the page was cut short. */
  more: boolean;
  /** The later of the operator's clock and the chain's. */
  now: number;
  kek: KekState;
}

const servedShare = struct<ServedShare>({ ...signed, wrappedKey: [3, optional(wrappedKey)] }, open);
const entry = struct<Entry>(
  {
    cellId: [1, id()],
    state: [2, oneOf(entryStates)],
    cell: [3, optional(bytesUpTo(maxCellBytes))],
    wrappedKey: [4, optional(wrappedKey)],
    shares: [5, optional(list(servedShare, limits.sharesPerCell))],
    publicKey: [6, optional(bytes(publicKeyLength))],
  },
  open,
);
const kekState = struct<KekState>({ current: [1, uint(maxKekVersion)], revoked: [2, list(uint(), 65_536)] }, open);

export const pageFormat: Format<Page> = format(
  "page",
  struct<Page>(
    {
      entries: [1, list(entry, pageLength)],
      cursor: [2, uint()],
      more: [3, boolean],
      now: [4, uint()],
      kek: [5, kekState],
    },
    open,
  ),
);

/** A RECEIPTS request's body, and its answer: those of the caller's own envelopes that the operator has. */
export const lookupBodyFormat: Format<ReceiptId[]> = format("body", list(id(), pageLength));
export const lookupFormat: Format<SignedEnvelope[]> = format("envelopes", list(struct(signed, open), pageLength));

/** The JSON body of every refusal. */
export interface Refusal {
  error: string;
  message: string;
  retryAfter?: number | undefined;
}
