// R2, R4, R5 and R6 (sections 8.2 to 8.4). Each answers on the offender's own call, and nowhere else.
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { utf8 } from "../../protocol/bytes.ts";
import { SassError } from "../errors.ts";
import type { Policy } from "../policy/policy.ts";
import type { Method } from "../wire/messages.ts";
import type { Call } from "./call.ts";
import { decoyFor } from "./decoys.ts";
import type { Diverted } from "./gate.ts";

const tarpit = { chunkBytes: 64 * 1024, pauseMs: 500, sendTimeoutMs: 3000 };
const decoyDelayMs = 250;

/** One message for every tarpit there will ever be. It is frozen, which tells a transport to encode it once. */
const entropy = Object.freeze({ data: randomBytes(tarpit.chunkBytes) });

/** An empty buffer in vi, on the alternate screen (appendix C.5). */
const viScreen = utf8(
  `\x1b[?1049h\x1b[2J\x1b[H\x1b[?25l\r\n${"~\r\n".repeat(22)}\x1b[24;1H"[No Name]" [readonly] 0L, 0B`,
);

type Limits = Policy["defences"];

export async function* defend(
  diverted: Diverted,
  { method, request, call }: { method: Method; request: object; call: Call },
  limits: Limits,
): AsyncGenerator<object, void> {
  const { decision, session } = diverted;
  try {
    if (decision.response === "R6") {
      call.peer.drop();
      throw new SassError("response_dropped", "the connection was dropped");
    }
    call.announce(decision);
    if (decision.response === "R2" && session) {
      const challenge = session.challenge(call.peer, limits.challenge_seconds);
      const cause = decision.detail ?? "the session has expired";
      throw new SassError("response_challenge_required", `${cause}; pass the challenge and try again`, { challenge });
    }
    if (decision.response === "R4" && session) {
      if (decision.reason !== "trapped") session.trappedUntilMs = Date.now() + limits.vi_swap_seconds * 1000;
      yield* viSwap(method, call, session.trappedUntilMs);
    } else if (decision.reason === "decoy") {
      await sleep(decoyDelayMs, undefined, { signal: call.signal });
      yield* decoyFor(method, request);
    } else yield* drip(method, call, limits.tarpit_bytes);
  } finally {
    diverted.release();
  }
}

async function* viSwap(method: Method, { signal }: Call, untilMs: number): AsyncGenerator<object, void> {
  if (method === "ExecuteStream") yield { data: viScreen };
  // A timer can fire a little early by the wall clock, and the session must be free when the call ends.
  while (Date.now() < untilMs) await sleep(untilMs - Date.now(), undefined, { signal });
  throw new SassError("response_vi_swap_engaged", "the request was out of bounds, and was not carried out");
}

/** A call with a single answer cannot be dripped to, so it is held for as long in silence. */
async function* drip(method: Method, { peer, signal }: Call, totalBytes: number): AsyncGenerator<object, void> {
  for (let sent = 0; sent < totalBytes; sent += tarpit.chunkBytes) {
    // A peer that closes its window would otherwise keep its place for ever (section 8.3.3).
    const stalled = setTimeout(() => peer.drop(), tarpit.sendTimeoutMs);
    try {
      if (method === "ExecuteStream" || method === "FileDownload") yield entropy;
    } finally {
      clearTimeout(stalled);
    }
    await sleep(tarpit.pauseMs, undefined, { signal });
  }
  throw new SassError("response_tarpit_engaged", "the request was not carried out");
}
