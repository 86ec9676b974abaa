// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {HolderId, PropId, Receipt, ReceiptId} from "./Types.sol";

enum Choice {
    For,
    Against,
    Abstain
}

enum ProposalState {
    Open,
    Rejected,
    Passed,
    Executed
}

/// @notice A payload in the form that the contract acts on. `scopes` has the whole new list for the scope "scopes".
/// `values` is [seconds] for "voting-window" and "kek-rotation-cadence", and [perDay, cap] for "sbt-issuance".
/// Whatever a scope does not use is empty.
struct Effect {
    uint64[] values;
    string[] scopes;
}

struct ProposalTerms {
    /// The request's nonce, which is part of the propId.
    bytes16 nonce;
    string scope;
    /// A JSON object, which the contract publishes and does not read.
    string payload;
    Effect effect;
}

struct Proposal {
    /// The ordinal of the PROPOSE receipt. Weights are the balances at that point.
    uint48 snapshot;
    uint48 opensAt;
    uint48 closesAt;
    /// The sum of all balances at the snapshot.
    uint48 supply;
    bool executed;
    uint48 tallyFor;
    uint48 tallyAgainst;
    uint48 tallyAbstain;
    HolderId holderId;
    string scope;
}

/// @title The draft's reference governance form (section 3.9)
/// @dev Relayers are trusted to pass on the scope, payload and choice that were signed, and the effect that the payload
/// means. Every PROPOSE and VOTE is published whole, so anyone can check them; the contract counts them regardless.
/// A passed proposal never lapses by age, but it cannot undo a newer one that has changed the same setting.
interface IGovernance {
    event ProposalCreated(
        PropId indexed propId,
        HolderId indexed holderId,
        ReceiptId receiptId,
        uint48 snapshot,
        uint48 opensAt,
        uint48 closesAt,
        uint48 supply,
        string scope,
        string payload,
        Effect effect
    );

    /// @notice A tally is the sum of these weights.
    event VoteCast(PropId indexed propId, HolderId indexed holderId, ReceiptId receiptId, Choice choice, uint48 weight);

    /// @notice Follows the event of the change that the proposal made, if it made one.
    event ProposalExecuted(PropId indexed propId);

    /// @notice The list at launch, and each list that replaces it.
    event ScopesChanged(string[] scopes);

    /// @notice The window at launch, and each change to it. Open proposals keep their deadline.
    event VotingWindowChanged(uint48 window);

    /// @notice The holder has no anchored REMEMBER.
    error IneligibleProposer(HolderId holderId);

    /// @notice The holder has no anchored REMEMBER.
    error IneligibleVoter(HolderId holderId);

    error UnknownScope();

    /// @notice The effect has the wrong shape for its scope, or is out of bounds.
    error InvalidEffect();

    error PayloadTooLarge(uint256 size);

    error ProposalExists(PropId propId);

    error ProposalNotFound(PropId propId);

    error ProposalClosed(PropId propId, uint48 closesAt);

    error AlreadyVoted(PropId propId, HolderId holderId);

    /// @notice The proposal is still open, or was rejected.
    error ProposalNotPassed(PropId propId, ProposalState state);

    error AlreadyExecuted(PropId propId);

    /// @notice A newer proposal has changed the same setting.
    error ProposalSuperseded(PropId propId);

    /// @notice Carries out a PROPOSE. Only the anchor calls it.
    function propose(Receipt calldata receipt, ProposalTerms calldata terms) external;

    /// @notice Carries out a VOTE. Only the anchor calls it. A holder who came after the snapshot votes with weight 0.
    function vote(Receipt calldata receipt, Choice choice) external;

    /// @notice Puts a passed proposal into effect. Anyone may call it, once.
    function execute(PropId propId) external;

    /// @notice Reverts as a PROPOSE would now.
    function checkProposal(HolderId holderId, string calldata scope, Effect calldata effect) external view;

    /// @notice Reverts as a VOTE would now, and otherwise gives the weight that it would have.
    function checkVote(HolderId holderId, PropId propId) external view returns (uint48 weight);

    /// @notice Reverts for an unknown propId. A proposal is open while the block's time is before `closesAt`.
    function proposalOf(PropId propId) external view returns (Proposal memory proposal, ProposalState state);

    function hasVoted(PropId propId, HolderId holderId) external view returns (bool);

    function scopes() external view returns (string[] memory);

    /// @notice In seconds.
    function votingWindow() external view returns (uint48);
}
