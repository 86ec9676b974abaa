import {
  BaseError,
  ContractFunctionZeroDataError,
  type DecodeErrorResultReturnType,
  decodeErrorResult,
  HttpRequestError,
  isHex,
  RpcRequestError,
} from "viem";
import { type ErrorCode, messageOf, SaihmError } from "../protocol/errors.ts";
import { proposalStates } from "../protocol/governance.ts";
import { limits } from "../protocol/limits.ts";
import { isoTime } from "../protocol/time.ts";
import { abis } from "./generated/abis.ts";

type ErrorAbi = Extract<(typeof abis)[keyof typeof abis][number], { type: "error" }>[];

/** A custom error of one of the contracts. */
export type Revert = DecodeErrorResultReturnType<ErrorAbi>;

const errorAbi = Object.values(abis)
  .flat()
  .filter((item) => item.type === "error");

/** The custom error behind `error`, if a contract raised one. It also sees through the result of `chainError`. */
export function revertOf(error: unknown): Revert | undefined {
  for (const cause of causesOf(error)) {
    if (!(cause instanceof RpcRequestError)) continue;
    // Nodes give the revert's bytes as `data`, or one level further down.
    const data = (cause.data as { data?: unknown } | undefined)?.data ?? cause.data;
    try {
      if (isHex(data)) return decodeErrorResult({ abi: errorAbi, data });
    } catch {
      return undefined;
    }
  }
  return undefined;
}

/**
 * Puts a failure of a call to the chain in the protocol's terms. A revert gets the draft's code where there is one, and
 * otherwise `rejected_by_chain`. Whatever is the node's fault and says nothing about the call is `chain_unreachable`.
 */
export function chainError(error: unknown): SaihmError {
  if (error instanceof SaihmError) return error;
  const [code, message] = classify(error);
  return new SaihmError(code, message, { cause: error });
}

/** Awaits a call to the chain, and throws only `SaihmError`. */
export function onChain<T>(call: Promise<T>): Promise<T> {
  return call.catch((error) => Promise.reject(chainError(error)));
}

function classify(error: unknown): [ErrorCode, string] {
  const revert = revertOf(error);
  if (revert) return explain(revert);
  for (const cause of causesOf(error)) {
    if (cause instanceof ContractFunctionZeroDataError) {
      return ["wrong_deployment", "this chain has no such contract; check the RPC URL against the deployment"];
    }
    if (cause instanceof HttpRequestError) {
      return ["chain_unreachable", `cannot reach the chain at ${cause.url} (${cause.details}); check the RPC URL`];
    }
    if (cause instanceof RpcRequestError) {
      return /revert|out ?of ?gas|gas required exceeds|gas limit|oversized|insufficient funds/i.test(cause.details)
        ? ["rejected_by_chain", `the chain refused: ${cause.details}`]
        : ["chain_unreachable", `the node at ${cause.url} could not answer: ${cause.details}`];
    }
  }
  if (error instanceof BaseError) return ["chain_unreachable", `the node's answer is unusable: ${error.shortMessage}`];
  return ["internal", messageOf(error)];
}

function explain({ errorName, args }: Revert): [ErrorCode, string] {
  switch (errorName) {
    case "NotHolder":
      return ["not_holder", `${args[1].slice(2)} does not belong to this holder`];
    case "AlreadyErased":
      return ["already_erased", `cell ${args[0].slice(2)} has been erased`];
    case "ShareNotFound":
      return ["contract_not_found", `there is no sharing contract ${args[0].slice(2)}`];
    case "AlreadyRevoked":
      return ["already_revoked", `sharing contract ${args[0].slice(2)} has been revoked`];
    case "ShareExists":
    case "ProposalExists":
      return ["already_stored", `${args[0].slice(2)} is on the chain already`];
    case "OneGranteeExpected":
      return ["invalid_mode", `this mode has exactly one grantee, not ${args[0]}; SYNDICATE takes a list`];
    case "NoGrantees":
      return ["syndicate_grantees_empty", "a SYNDICATE share needs a grantee"];
    case "TooManyGrantees":
      return ["limit_exceeded", `the grantee list is ${args[0]} long; the limit is ${limits.grantees}`];
    case "InvalidGrantees":
      return ["invalid_argument", "a grantee is listed twice, or is the holder"];
    case "InvalidExpiry":
      return ["invalid_expiry", `the mode does not allow expiresAt ${args[0]} for a share signed at ${args[1]}`];
    case "IneligibleProposer":
      return ["ineligible_proposer", "only a holder with an anchored memory may propose; remember something first"];
    case "IneligibleVoter":
      return ["ineligible_voter", "only a holder with an anchored memory may vote; remember something first"];
    case "UnknownScope":
      return ["unknown_scope", "the deployment has no such scope; its governance URL lists those that it has"];
    case "InvalidEffect":
      return ["invalid_payload", "the payload does not fit its scope, and could never execute"];
    case "PayloadTooLarge":
      return ["invalid_payload", `the payload is ${args[0]} bytes; the limit is ${limits.payloadBytes}`];
    case "ProposalNotFound":
      return ["proposal_not_found", `there is no proposal ${args[0].slice(2)}`];
    case "ProposalClosed":
      return ["proposal_closed", `voting on ${args[0].slice(2)} closed at ${isoTime(args[1])}`];
    case "AlreadyVoted":
      return ["already_voted", `this holder has voted on ${args[0].slice(2)}, and a vote is final`];
    case "ProposalNotPassed":
      return ["proposal_not_passed", `proposal ${args[0].slice(2)} is ${proposalStates[args[1]]}, not PASSED`];
    case "AlreadyExecuted":
      return ["already_executed", `proposal ${args[0].slice(2)} has been executed`];
    case "ProposalSuperseded":
      return ["rejected_by_chain", `a newer proposal than ${args[0].slice(2)} has changed the same setting`];
    case "Unauthorized":
      return ["rejected_by_chain", `${args[0]} lacks the role for this call; use the key that has it`];
    case "RelayerUnchanged":
      return ["rejected_by_chain", `${args[0]} is ${args[1] ? "a relayer already" : "not a relayer"}`];
    case "WrongParent":
      return ["rejected_by_chain", `the batch does not follow the chain's head; the next batch is ${args[0]}`];
    case "RotationNotDue":
      return ["rejected_by_chain", `until ${isoTime(args[0])}, only the admin may rotate the KEK`];
    case "NotRevocable":
      return ["rejected_by_chain", `KEK version ${args[0]} is current, unknown or revoked; only an older one can go`];
    case "TreeNotGrown":
      return ["rejected_by_chain", `a tree of ${args[0]} entries is no larger than the anchored one of ${args[1]}`];
    default:
      return ["rejected_by_chain", `the contract refused with ${errorName}(${args?.join(", ") ?? ""})`];
  }
}

function* causesOf(error: unknown): Generator<Error> {
  for (let cause = error; cause instanceof Error; cause = cause.cause) yield cause;
}
