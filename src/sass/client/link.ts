import { createPrivateKey, randomBytes, sign } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { hasCode } from "../../protocol/errors.ts";
import { type Challenge, SassError } from "../errors.ts";
import { boundMessage, challengeHmac, challengeKey, openChallenge, rawPublicKey } from "../wire/handshake.ts";
import type { Method, Received, Sent } from "../wire/messages.ts";
import { Connection, type Requests } from "./connection.ts";
import type { Profile } from "./profile.ts";

/** An expired session, then a rule, with room for parallel calls that spend each other's passes. */
const maxAttempts = 8;
const reconnectMs = 30_000;

/** A session with a daemon, which outlasts any one connection: it connects, authenticates and answers challenges. */
export class Link {
  readonly #profile: Profile;
  #sessionId = "";
  #connection: Connection | undefined;
  #connecting: Promise<Connection> | undefined;
  #closed = false;

  constructor(profile: Profile) {
    this.#profile = profile;
  }

  get sessionId(): string {
    return this.#sessionId;
  }

  get open(): boolean {
    return this.#connection?.open === true;
  }

  async connected(): Promise<Connection> {
    if (this.#closed) throw new SassError("invalid_request", "this client has been closed");
    if (this.#connection?.open) return this.#connection;
    this.#connecting ??= this.#connect().finally(() => {
      this.#connecting = undefined;
    });
    return this.#connecting;
  }

  /** Waits for the daemon to be reachable again if `error` says that it was lost, and otherwise throws it. */
  async recoverFrom(error: unknown): Promise<void> {
    if (!hasCode(error, "daemon_unreachable")) throw error;
    for (const deadline = Date.now() + reconnectMs; Date.now() < deadline; ) {
      await sleep(100);
      try {
        return void (await this.connected());
      } catch (again) {
        if (!hasCode(again, "daemon_unreachable")) throw again;
      }
    }
    throw error;
  }

  /** `requests` is asked again when a call has to be repeated, which happens only if it had no effect. */
  async *call<M extends Method>(method: M, requests: () => Requests<M>): AsyncGenerator<Received<M, "response">> {
    for (let attempt = 1; ; attempt++) {
      const connection = await this.connected();
      try {
        return yield* connection.call(method, requests(), this.#sessionId);
      } catch (error) {
        if (!(error instanceof SassError) || attempt === maxAttempts) throw error;
        if (error.challenge) await this.#answer(connection, error.challenge);
        else if (error.code === "unauthenticated") connection.close();
        else throw error;
      }
    }
  }

  ask<M extends Method>(method: M, request: Sent<M, "request">): Promise<Received<M, "response">> {
    return only(this.call(method, () => [request]));
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#connecting?.catch(() => {});
    if (!this.#connection) return;
    // If the daemon cannot be told, the session lapses by itself.
    await only(this.#connection.call("CloseSession", [{}], this.#sessionId)).catch(() => {});
    this.#connection.close();
  }

  async #connect(): Promise<Connection> {
    this.#connection?.close();
    const connection = await Connection.open(this.#profile);
    try {
      const key = createPrivateKey(this.#profile.privateKey);
      const nonce = randomBytes(32);
      const request = {
        agent_name: this.#profile.agent,
        public_key: rawPublicKey(key),
        signature: sign(null, boundMessage(connection.exporter, nonce), key),
        nonce,
        channel_bound: true,
        resume_session_id: this.#sessionId,
      };
      this.#sessionId = (await only(connection.call("Authenticate", [request]))).session_id;
      this.#connection = connection;
      return connection;
    } catch (error) {
      connection.close();
      if (!hasCode(error, "unauthenticated")) throw error;
      const message = `the daemon's policy has no agent "${this.#profile.agent}" with this key; use its own profile`;
      throw new SassError("authentication_failed", message);
    }
  }

  async #answer(connection: Connection, challenge: Challenge): Promise<void> {
    const key = challengeKey(connection.exporter, this.#sessionId);
    const answer = {
      decrypted_plaintext: openChallenge(key, challenge),
      client_ekm_hmac: challengeHmac(key, this.#sessionId),
    };
    await only(connection.call("CognitiveChallenge", [answer], this.#sessionId));
  }
}

/** The one reply of a call, once the call has ended well. */
export async function only<T>(replies: AsyncIterable<T>): Promise<T> {
  let last: T | undefined;
  for await (const reply of replies) last = reply;
  if (last === undefined) throw new SassError("daemon_unreachable", "the daemon ended the call without an answer");
  return last;
}
