// The boundary between a transport and the core (section 4.1).
import type { Decision } from "../policy/decide.ts";
import type { Exporter } from "../wire/handshake.ts";

/** One connection. */
export interface Peer {
  address: string;
  /** The common name in its certificate, under mutual TLS. */
  identity: string | undefined;
  exporter: Exporter;
  readonly open: boolean;
  /** Ends the connection at once, with nothing more sent. */
  drop(): void;
}

/** One call on a connection. */
export interface Call {
  peer: Peer;
  sessionId: string | undefined;
  /** Aborts when the caller has gone. */
  signal: AbortSignal;
  /** Tells the caller which response it gets, ahead of any message. */
  announce(decision: Decision): void;
}
