// Authenticate, CognitiveChallenge, RenewSession and CloseSession (sections 5.1, 5.2 and 8.2).
import { createPublicKey, verify } from "node:crypto";
import { asBuffer, equalBytes, sha256, toHex, utf8 } from "../../protocol/bytes.ts";
import { SassError } from "../errors.ts";
import { boundMessage, nonceBytes } from "../wire/handshake.ts";
import type { Received } from "../wire/messages.ts";
import type { Peer } from "./call.ts";
import type { Exchange, Replies, Services } from "./exchange.ts";
import type { Session } from "./session.ts";

type AuthRequest = Received<"Authenticate", "request">;

/** A session for whoever proves a known agent's key with a fresh nonce. Anyone else stays a stranger. */
export async function openSession(services: Services, peer: Peer, request: AuthRequest): Promise<Session | undefined> {
  const { agents, sessions } = services.policy.current;
  const agent = agents.get(request.agent_name);
  if (!agent || !provesKey(peer, request, Buffer.from(agent.public_key, "base64"))) return undefined;
  if (sessions.require_channel_binding && !request.channel_bound) {
    throw new SassError("channel_binding_required", "this daemon accepts only channel-bound authentication");
  }
  // A bound signature is worthless on any other connection, so its nonce needs no remembering.
  if (!request.channel_bound && !(await services.nonces.spend(request.public_key, request.nonce))) return undefined;
  const session = services.sessions.open(request.agent_name, agent.public_key, peer, request.resume_session_id);
  session.bound = request.channel_bound;
  return session;
}

function provesKey(peer: Peer, request: AuthRequest, known: Uint8Array): boolean {
  const { agent_name, public_key, nonce, signature, channel_bound } = request;
  if (peer.identity !== undefined && peer.identity !== agent_name) return false;
  if (!equalBytes(public_key, known) || known.length !== 32) return false;
  if (nonce.length < nonceBytes.min || nonce.length > nonceBytes.max) return false;
  const key = createPublicKey({
    format: "jwk",
    key: { kty: "OKP", crv: "Ed25519", x: asBuffer(known).toString("base64url") },
  });
  return verify(null, channel_bound ? boundMessage(peer.exporter, nonce) : nonce, key, signature);
}

export async function* authenticate(exchange: Exchange<"Authenticate">): Replies<"Authenticate"> {
  const { session, agent, call, policy } = exchange;
  exchange.admit({ kind: "handshake" });
  const { nonce, ciphertext } = session.challenge(call.peer, policy.current.defences.challenge_seconds);
  const { public_key: _, ...capabilities } = agent;
  yield {
    success: true,
    session_id: session.id,
    capability_hash: toHex(sha256(utf8(JSON.stringify(capabilities)))),
    chacha_challenge_nonce: nonce,
    chacha_challenge_ciphertext: ciphertext,
    expires_at: expiryOf(session),
  };
}

/** A pass revives an expired session, or else clears one command. A failure ends the session. */
export async function* cognitiveChallenge(exchange: Exchange<"CognitiveChallenge">): Replies<"CognitiveChallenge"> {
  const { session, sessions, call, request } = exchange;
  const passed = session.answer(call.peer, request);
  try {
    exchange.admit({ kind: "handshake", failedChallenge: !passed });
  } finally {
    if (!passed) void sessions.end(session, "failed_challenge");
  }
  if (Date.now() > session.expiresAtMs) sessions.renew(session);
  else session.passes++;
  yield { passed, session_token: session.id };
}

export async function* renewSession({ session, sessions, admit }: Exchange<"RenewSession">): Replies<"RenewSession"> {
  admit({ kind: "control" });
  sessions.renew(session);
  yield { success: true, expires_at: expiryOf(session) };
}

export async function* closeSession({ session, sessions, admit }: Exchange<"CloseSession">): Replies<"CloseSession"> {
  admit({ kind: "handshake" });
  await sessions.end(session, "closed");
  yield {};
}

function expiryOf(session: Session): number {
  return Math.floor(session.expiresAtMs / 1000);
}
