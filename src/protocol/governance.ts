import { SaihmError } from "./errors.ts";
import { limits } from "./limits.ts";
import { secondsPerDay } from "./time.ts";

// The draft's reference governance form (section 3.9). The contracts enforce these rules, and tests hold the two together.

/** What a holder's first REMEMBER of each UTC day earns, and the balance at which that stops. */
export interface Issuance {
  perDay: number;
  cap: number;
}

/** Everything that a proposal can change. Durations are in seconds. */
export interface GovernanceSettings {
  scopes: string[];
  votingWindow: number;
  issuance: Issuance;
  kekRotationCadence: number;
}

/** A payload in the form that the contract acts on. Whatever a scope does not use is empty. */
export interface Effect {
  values: number[];
  scopes: string[];
}

export interface Tally {
  tallyFor: number;
  tallyAgainst: number;
  tallyAbstain: number;
}

/** In the order of the contracts' enum, from 0. */
export const proposalStates = ["OPEN", "REJECTED", "PASSED", "EXECUTED"] as const;
export type ProposalState = (typeof proposalStates)[number];

export interface Bounds {
  min: number;
  max: number;
}

export const launchSettings: Readonly<GovernanceSettings> = {
  scopes: ["signal", "scopes", "voting-window", "sbt-issuance", "kek-rotation-cadence"],
  votingWindow: 14 * secondsPerDay,
  issuance: { perDay: 1, cap: 1000 },
  kekRotationCadence: 365 * secondsPerDay,
};

export const governanceBounds = {
  /** How many scopes there may be. */
  scopes: { min: 1, max: 32 },
  votingWindow: { min: secondsPerDay, max: 90 * secondsPerDay },
  perDay: { min: 1, max: 100 },
  /** It is also at least `perDay`. */
  cap: { min: 1, max: 1_000_000 },
  kekRotationCadence: { min: secondsPerDay, max: 3650 * secondsPerDay },
} as const satisfies Record<string, Bounds>;

/** The least FOR and AGAINST weight, together, that decides a proposal: a tenth of the supply at its snapshot. */
export function quorum(supply: number): number {
  return Math.ceil(supply / 10);
}

/** Abstentions count toward neither the majority nor the quorum. */
export function passes({ tallyFor, tallyAgainst }: Omit<Tally, "tallyAbstain">, supply: number): boolean {
  return tallyFor > tallyAgainst && tallyFor + tallyAgainst >= quorum(supply);
}

/** `now` is a block's time. The second `closesAt` is already too late to vote. */
export function proposalState(
  proposal: Omit<Tally, "tallyAbstain"> & { supply: number; closesAt: number; executed: boolean },
  now: number,
): ProposalState {
  if (proposal.executed) return "EXECUTED";
  if (now < proposal.closesAt) return "OPEN";
  return passes(proposal, proposal.supply) ? "PASSED" : "REJECTED";
}

/** The day that a REMEMBER counts for, from the time of its block. */
export function issuanceDay(anchoredAt: number): number {
  return Math.floor(anchoredAt / secondsPerDay);
}

/** What a holder with this balance earns by its first REMEMBER of a day. */
export function votesEarned(balance: number, { perDay, cap }: Issuance): number {
  return Math.max(0, Math.min(perDay, cap - balance));
}

/**
 * Reads a proposal's payload, and throws `invalid_payload` for one that could never execute.
 *
 * @example proposalEffect("voting-window", '{"seconds":604800}') // { values: [604800], scopes: [] }
 */
export function proposalEffect(scope: string, payloadText: string): Effect {
  const payload = parsePayload(payloadText);
  const expectKeys = (...keys: string[]): void => {
    // Colons count repeated keys too, which would show voters one value and execute another.
    const members = withoutStrings(payloadText).split(":").length - 1;
    if (members === keys.length && keys.every((key) => Object.hasOwn(payload, key))) return;
    refuse(`a ${scope} payload is {${keys.map((key) => `"${key}": …`).join(", ")}}, with each key once and no other`);
  };

  switch (scope) {
    case "scopes":
      expectKeys("scopes");
      return { values: [], scopes: scopeList(payload.scopes) };
    case "voting-window":
      expectKeys("seconds");
      return { values: [within(payload.seconds, "seconds", governanceBounds.votingWindow)], scopes: [] };
    case "kek-rotation-cadence":
      expectKeys("seconds");
      return { values: [within(payload.seconds, "seconds", governanceBounds.kekRotationCadence)], scopes: [] };
    case "sbt-issuance": {
      expectKeys("perDay", "cap");
      const perDay = within(payload.perDay, "perDay", governanceBounds.perDay);
      return { values: [perDay, within(payload.cap, "cap", { ...governanceBounds.cap, min: perDay })], scopes: [] };
    }
    default:
      return { values: [], scopes: [] };
  }
}

/** The settings once a proposal has executed. */
export function applyEffect(settings: GovernanceSettings, scope: string, effect: Effect): GovernanceSettings {
  const [first = 0, second = 0] = effect.values;
  switch (scope) {
    case "scopes":
      return { ...settings, scopes: effect.scopes };
    case "voting-window":
      return { ...settings, votingWindow: first };
    case "kek-rotation-cadence":
      return { ...settings, kekRotationCadence: first };
    case "sbt-issuance":
      return { ...settings, issuance: { perDay: first, cap: second } };
    default:
      return settings;
  }
}

function parsePayload(text: string): Record<string, unknown> {
  const size = Buffer.byteLength(text);
  if (size > limits.payloadBytes) refuse(`the payload is ${size} bytes; the limit is ${limits.payloadBytes}`);
  let payload: unknown;
  try {
    payload = JSON.parse(text);
  } catch {
    refuse("the payload is not JSON");
  }
  if (typeof payload !== "object" || payload === null || Array.isArray(payload))
    refuse("the payload must be a JSON object");

  let depth = 0;
  for (const mark of withoutStrings(text)) {
    if (mark === "}" || mark === "]") depth--;
    else if (mark === "{" || mark === "[") depth++;
    if (depth > limits.nesting) refuse(`the payload nests too deep; the limit is ${limits.nesting} levels`);
  }
  return payload as Record<string, unknown>;
}

/** The structure of JSON that is known to be well formed. */
function withoutStrings(json: string): string {
  return json.replace(/"(?:[^"\\]|\\.)*"/g, "");
}

function scopeList(names: unknown): string[] {
  const { max } = governanceBounds.scopes;
  if (!Array.isArray(names) || names.length > max)
    refuse(`"scopes" must be the whole new list, of at most ${max} names`);
  if (!names.every(isScopeName))
    refuse(`a scope is 1 to ${limits.scopeBytes} bytes of text, with no control characters`);
  if (new Set(names).size < names.length) refuse("a scope is listed twice");
  if (!names.includes("scopes")) refuse('the new list must keep "scopes", or it could never change again');
  return names;
}

function isScopeName(name: unknown): name is string {
  return (
    typeof name === "string" && /^[^\p{Cc}\p{Cf}\p{Cs}]+$/u.test(name) && Buffer.byteLength(name) <= limits.scopeBytes
  );
}

function within(value: unknown, key: string, { min, max }: Bounds): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= min && value <= max) return value;
  return refuse(`"${key}" must be a whole number from ${min} to ${max}`);
}

function refuse(reason: string): never {
  throw new SaihmError("invalid_payload", reason);
}
