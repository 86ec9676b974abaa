import { randomBytes, randomUUID, timingSafeEqual } from "node:crypto";
import { sha256 } from "../../protocol/bytes.ts";
import { type Challenge, quoted, SassError } from "../errors.ts";
import type { Execution } from "../process/execution.ts";
import { challengeHmac, challengeKey, sealChallenge } from "../wire/handshake.ts";
import type { Received } from "../wire/messages.ts";
import type { Peer } from "./call.ts";

/** Finished commands whose output stays for reattachment. */
const keptExecutions = 8;
const keptChallenges = 128;

/** One agent at one address, for a time (section 5.2). */
export class Session {
  readonly id: string = randomUUID();
  readonly agentName: string;
  readonly publicKey: string;
  /** The connection it was last used on. */
  peer: Peer;
  /** Whether it may be used on that connection alone. */
  bound = false;
  ended = false;
  expiresAtMs = 0;
  trappedUntilMs = 0;
  /** Challenges passed and not yet spent on a command. */
  passes = 0;
  /** Transfers under way. */
  transfers = 0;
  readonly #executions = new Map<string, Execution>();
  #challenges: { digest: Uint8Array; untilMs: number }[] = [];

  constructor(agentName: string, publicKey: string, peer: Peer) {
    this.agentName = agentName;
    this.publicKey = publicKey;
    this.peer = peer;
  }

  get busy(): boolean {
    return this.transfers > 0 || this.executions.some((execution) => !execution.finished);
  }

  get executions(): Execution[] {
    return [...this.#executions.values()];
  }

  /** Whether a call from `peer` may use this session. */
  admits(peer: Peer): boolean {
    return this.bound ? peer === this.peer : this.isAt(peer);
  }

  isAt({ address, identity }: Peer): boolean {
    return address === this.peer.address && identity === this.peer.identity;
  }

  /** Starts a command under an id that is new, and forgets the oldest finished ones. */
  add(id: string, start: () => Execution): Execution {
    if (this.#executions.has(id)) {
      throw new SassError("execution_exists", `${quoted(id)} has been used; choose another id, or reattach`);
    }
    const finished = this.executions.filter((execution) => execution.finished);
    for (const old of finished.slice(0, -keptExecutions)) this.#executions.delete(old.id);
    const execution = start();
    this.#executions.set(id, execution);
    return execution;
  }

  /** An empty id means the latest. */
  execution(id: string): Execution | undefined {
    return id === "" ? this.executions.at(-1) : this.#executions.get(id);
  }

  challenge(peer: Peer, seconds: number): Challenge {
    const key = challengeKey(peer.exporter, this.id);
    const plaintext = randomBytes(64);
    const expected = { digest: sha256(challengeHmac(key, this.id), plaintext), untilMs: Date.now() + seconds * 1000 };
    this.#challenges = [...this.#challenges.slice(-keptChallenges), expected];
    return sealChallenge(key, plaintext);
  }

  /** Whether this answers a live challenge, on the connection it was set on. Each can be answered once. */
  answer(peer: Peer, { decrypted_plaintext, client_ekm_hmac }: Received<"CognitiveChallenge", "request">): boolean {
    const hmac = challengeHmac(challengeKey(peer.exporter, this.id), this.id);
    const onThisChannel = timingSafeEqual(sha256(hmac), sha256(client_ekm_hmac));
    const digest = sha256(hmac, decrypted_plaintext);
    const answered = this.#challenges.find((challenge) => timingSafeEqual(challenge.digest, digest));
    this.#challenges = this.#challenges.filter((challenge) => challenge !== answered);
    return onThisChannel && answered !== undefined && Date.now() <= answered.untilMs;
  }
}
