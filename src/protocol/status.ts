import type { ContractId, HolderId, PropId } from "./ids.ts";
import { limits } from "./limits.ts";
import { type ShareMode, shareModes } from "./operations.ts";
import {
  type Codec,
  dictionary,
  type Format,
  float64,
  format,
  id,
  list,
  mismatch,
  oneOf,
  struct,
  text,
  uint,
  uint64,
} from "./schema.ts";

/** `Time` is bigint on the wire, where any 64-bit time must survive, and number in JSON. */
export interface StatusContract<Time = bigint> {
  contractId: ContractId;
  mode: ShareMode;
  granteeIds: HolderId[];
  expiresAt: Time;
}

export interface StatusProposal<Time = bigint> {
  propId: PropId;
  scope: string;
  opens_ts: Time;
  closes_ts: Time;
  tally_for: number;
  tally_against: number;
  tally_abstain: number;
}

/** The result of `saihm_status`, under the draft's names (section 3.4). */
export interface Status<Time = bigint> {
  prs: number;
  bfsi: number;
  bfsi_window_start_ts: Time;
  bfsi_R: number;
  bfsi_M: number;
  /** Cells stored, by tier. */
  shards: Record<string, number>;
  contracts: StatusContract<Time>[];
  governance: StatusProposal<Time>[];
}

/** The most contracts, and the most proposals, that one status lists: the newest of each. */
export const statusListLength = 500;

const fraction: Codec<number> = {
  encode: float64.encode,
  decode(item, path): number {
    const value = float64.decode(item, path);
    return value >= 0 && value <= 1 ? value : mismatch(path, "from 0 to 1");
  },
};

const contract = struct<StatusContract>({
  contractId: ["contractId", id()],
  mode: ["mode", oneOf(shareModes)],
  granteeIds: ["granteeIds", list(id(), limits.grantees)],
  expiresAt: ["expiresAt", uint64],
});

const proposal = struct<StatusProposal>({
  propId: ["propId", id()],
  scope: ["scope", text(limits.scopeBytes)],
  opens_ts: ["opens_ts", uint64],
  closes_ts: ["closes_ts", uint64],
  tally_for: ["tally_for", uint()],
  tally_against: ["tally_against", uint()],
  tally_abstain: ["tally_abstain", uint()],
});

/** The draft's CBOR for a status (section 4), with the keys in the draft's order. */
export const statusFormat: Format<Status> = format(
  "status",
  struct<Status>({
    prs: ["prs", fraction],
    bfsi: ["bfsi", fraction],
    bfsi_window_start_ts: ["bfsi_window_start_ts", uint64],
    bfsi_R: ["bfsi_R", uint()],
    bfsi_M: ["bfsi_M", uint()],
    shards: ["shards", dictionary(uint())],
    contracts: ["contracts", list(contract, statusListLength)],
    governance: ["governance", list(proposal, statusListLength)],
  }),
  // Once decoded, 1.0 and 1 are alike. Only the exact bytes show that no time was sent as a float.
  { floats: true, deterministic: true },
);
