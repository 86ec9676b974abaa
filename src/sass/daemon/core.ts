import { SassError } from "../errors.ts";
import type { Action, Decision } from "../policy/decide.ts";
import { decodeMessage, encodeMessage, type Form } from "../wire/forms.ts";
import { type Method, parseMessage, type Received } from "../wire/messages.ts";
import { authenticate, closeSession, cognitiveChallenge, openSession, renewSession } from "./authentication.ts";
import type { Call, Peer } from "./call.ts";
import { cancel, execute, executeStream, signal } from "./commands.ts";
import { defend } from "./defences.ts";
import type { Handler, Services } from "./exchange.ts";
import { Diverted } from "./gate.ts";
import type { Session } from "./session.ts";
import { ping, securityStatus } from "./status.ts";
import { download, rawTransfer, upload } from "./transfers.ts";

const handlers: { [M in Method]: Handler<M> } = {
  Execute: execute,
  ExecuteStream: executeStream,
  Cancel: cancel,
  Signal: signal,
  FileUpload: upload,
  FileDownload: download,
  RawFileTransfer: rawTransfer,
  Authenticate: authenticate,
  CognitiveChallenge: cognitiveChallenge,
  RenewSession: renewSession,
  CloseSession: closeSession,
  SecurityStatus: securityStatus,
  Ping: ping,
};

const handshakes: Method[] = ["Authenticate", "CognitiveChallenge", "CloseSession"];

type Stream<T> = AsyncIterable<T> | Iterable<T>;

/** The protocol, with no transport: messages in, messages out, and every failure a `SassError`. */
export class Core {
  readonly #services: Services;
  readonly #loggedIn = new WeakSet<Peer>();

  constructor(services: Services) {
    this.#services = services;
  }

  /** Whether a connection may go on. If not, the transport drops it without a word. */
  connects(address: string, channelValid: boolean): boolean {
    try {
      this.followPolicy();
      return this.#services.gate.connects(address, channelValid);
    } catch (err) {
      this.#services.log.error({ err }, "cannot record a dropped connection");
      return false;
    }
  }

  /**
   * Drops a new connection unless it shows a session in time, since one that stays silent would get no response at all.
   * Gives the function to call when it closes.
   */
  awaitLogin(peer: Peer): () => void {
    const timer = setTimeout(() => {
      if (!this.#loggedIn.has(peer)) this.refuse(peer);
    }, this.#services.policy.current.sessions.login_seconds * 1000);
    return () => clearTimeout(timer);
  }

  /** Drops a connection that has broken the transport's rules. */
  refuse(peer: Peer): void {
    this.connects(peer.address, false);
    peer.drop();
  }

  /** Whether a call comes with a session, and so may send much. */
  knows(sessionId: string | undefined, peer: Peer): boolean {
    return this.#services.sessions.find(sessionId, peer) !== undefined;
  }

  /** Answers one call. The next reply is made only once the last has been taken. */
  async *handle<M extends Method>(method: M, requests: Stream<unknown>, call: Call): AsyncGenerator<object, void> {
    const { policy, gate } = this.#services;
    const rest = mapped(requests, (request) => parseMessage(method, "request", request));
    let session: Session | undefined;
    let request: Received<M, "request"> | undefined;
    try {
      this.followPolicy();
      const first = await rest.next().catch((error: unknown) => ({ value: undefined, error }));
      request = first.value ?? undefined;
      session = await this.#sessionOf(method, request, call);
      if (session) this.#loggedIn.add(call.peer);
      const attempt = { method, call, session };
      const caller = gate.screen({
        ...attempt,
        action: { kind: handshakes.includes(method) ? "handshake" : "control" },
      });
      if (!request) throw "error" in first ? first.error : new SassError("invalid_request", "the call has no message");
      const admit = (action: Action, content?: object): Decision => {
        const decision = gate.admit({ ...attempt, action, content });
        call.announce(decision);
        return decision;
      };
      yield* handlers[method]({ ...this.#services, ...caller, call, request, rest, admit });
    } catch (error) {
      if (!(error instanceof Diverted)) throw this.#failure(error, method, call, session);
      yield* defend(error, { method, request: request ?? {}, call }, policy.current.defences);
    }
  }

  /** `handle` for a transport that carries the CBOR or JSON form. */
  handleEncoded(
    form: Form,
    method: Method,
    requests: Stream<Uint8Array>,
    call: Call,
  ): AsyncGenerator<Uint8Array, void> {
    const decoded = mapped(requests, (bytes) => decodeMessage(form, method, "request", bytes));
    return mapped(this.handle(method, decoded, call), (reply) => encodeMessage(form, reply));
  }

  /** Takes up an edit of the policy file. A bad one is reported, and the daemon serves on under the last good one. */
  followPolicy(): void {
    const { policy, audit, sessions, log } = this.#services;
    try {
      if (!policy.refresh()) return;
    } catch (error) {
      if (!(error instanceof SassError)) throw error;
      log.error(`the last good policy stays in force: ${error.message}`);
      audit.append({ type: "policy_refused" });
      return;
    }
    audit.append({ type: "policy_loaded", policy: policy.version });
    sessions.sweep();
    if (policy.awaitingRestart.length > 0)
      log.warn(`restart the daemon to apply ${policy.awaitingRestart.join(" and ")}`);
  }

  async #sessionOf(method: Method, request: object | undefined, call: Call): Promise<Session | undefined> {
    if (method === "Authenticate") {
      return request && openSession(this.#services, call.peer, request as Received<"Authenticate", "request">);
    }
    const inBody = request && "session_id" in request ? String(request.session_id) : undefined;
    const session = this.#services.sessions.find(call.sessionId ?? inBody, call.peer);
    if (session) session.peer = call.peer;
    return session;
  }

  #failure(error: unknown, method: Method, call: Call, session: Session | undefined): SassError {
    const { audit, log } = this.#services;
    if (call.signal.aborted) return new SassError("daemon_unreachable", "the caller has gone", { cause: error });
    if (!(error instanceof SassError)) log.error({ err: error, method }, "a call failed");
    const failure = error instanceof SassError ? error : new SassError("internal", "the daemon failed; see its log");
    audit.append({ type: "call_failed", session: session?.id, agent: session?.agentName, method, error: failure.code });
    return failure;
  }
}

async function* mapped<In, Out>(stream: Stream<In>, convert: (item: In) => Out): AsyncGenerator<Out, void> {
  for await (const item of stream) yield convert(item);
}
