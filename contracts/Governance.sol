// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Choice, Effect, IGovernance, Proposal, ProposalState, ProposalTerms} from "./interfaces/IGovernance.sol";
import {IKekRegistry} from "./interfaces/IKekRegistry.sol";
import {IRoles} from "./interfaces/IRoles.sol";
import {ISoulboundVotes} from "./interfaces/ISoulboundVotes.sol";
import {HolderId, PropId, Receipt, SubjectMismatch, Unauthorized} from "./interfaces/Types.sol";
import {KekRegistry} from "./KekRegistry.sol";
import {Scopes} from "./libraries/Scopes.sol";
import {SoulboundVotes} from "./SoulboundVotes.sol";

contract Governance is IGovernance {
    uint256 private constant MAX_PAYLOAD_BYTES = 16 * 1024;
    uint256 private constant QUORUM_PERCENT = 10;

    address public immutable ANCHOR = msg.sender;
    ISoulboundVotes public immutable VOTES;
    IKekRegistry public immutable KEK_REGISTRY;

    /// @inheritdoc IGovernance
    uint48 public votingWindow;
    mapping(PropId propId => mapping(HolderId holderId => bool)) public hasVoted;

    string[] private _scopes;
    mapping(bytes32 key => bool) private _isScope;
    /// @dev The snapshot of the proposal that last changed the scope's setting.
    mapping(bytes32 key => uint48) private _lastEnacted;
    mapping(PropId propId => Proposal) private _proposals;
    mapping(PropId propId => Effect) private _effects;

    /// @dev Creates the two contracts whose settings it governs.
    constructor() {
        VOTES = new SoulboundVotes(msg.sender);
        KEK_REGISTRY = new KekRegistry(IRoles(msg.sender));
        _setScopes(Scopes.atLaunch());
        _setVotingWindow(14 days);
    }

    /// @inheritdoc IGovernance
    function propose(Receipt calldata receipt, ProposalTerms calldata terms) external {
        PropId propId = PropId.wrap(receipt.subjectId);
        Proposal storage proposal = _proposals[propId];
        bytes32 expected = sha256(abi.encodePacked("SAIHM-PROPOSAL-v1", receipt.holderId, terms.nonce));
        require(msg.sender == ANCHOR, Unauthorized(msg.sender));
        require(receipt.subjectId == expected, SubjectMismatch(receipt.subjectId, expected));
        require(proposal.snapshot == 0, ProposalExists(propId));
        require(bytes(terms.payload).length <= MAX_PAYLOAD_BYTES, PayloadTooLarge(bytes(terms.payload).length));
        checkProposal(receipt.holderId, terms.scope, terms.effect);

        proposal.snapshot = receipt.ordinal;
        proposal.opensAt = uint48(block.timestamp);
        proposal.closesAt = uint48(block.timestamp) + votingWindow;
        proposal.supply = VOTES.totalSupply();
        proposal.holderId = receipt.holderId;
        proposal.scope = terms.scope;
        _effects[propId] = terms.effect;

        emit ProposalCreated(
            propId,
            receipt.holderId,
            receipt.receiptId,
            proposal.snapshot,
            proposal.opensAt,
            proposal.closesAt,
            proposal.supply,
            terms.scope,
            terms.payload,
            terms.effect
        );
    }

    /// @inheritdoc IGovernance
    function vote(Receipt calldata receipt, Choice choice) external {
        PropId propId = PropId.wrap(receipt.subjectId);
        require(msg.sender == ANCHOR, Unauthorized(msg.sender));
        uint48 weight = checkVote(receipt.holderId, propId);

        hasVoted[propId][receipt.holderId] = true;
        if (choice == Choice.For) _proposals[propId].tallyFor += weight;
        else if (choice == Choice.Against) _proposals[propId].tallyAgainst += weight;
        else _proposals[propId].tallyAbstain += weight;

        emit VoteCast(propId, receipt.holderId, receipt.receiptId, choice, weight);
    }

    /// @inheritdoc IGovernance
    function execute(PropId propId) external {
        Proposal storage proposal = _existing(propId);
        ProposalState state = _stateOf(proposal);
        bytes32 key = Scopes.keyOf(proposal.scope);
        require(state != ProposalState.Executed, AlreadyExecuted(propId));
        require(state == ProposalState.Passed, ProposalNotPassed(propId, state));
        require(proposal.snapshot > _lastEnacted[key], ProposalSuperseded(propId));

        proposal.executed = true;
        if (Scopes.hasEffect(key)) _lastEnacted[key] = proposal.snapshot;
        // The effect was held to its bounds when it was proposed, so every value fits.
        uint64[] storage values = _effects[propId].values;
        if (key == Scopes.SCOPES) _setScopes(_effects[propId].scopes);
        else if (key == Scopes.VOTING_WINDOW) _setVotingWindow(uint48(values[0]));
        else if (key == Scopes.SBT_ISSUANCE) VOTES.setIssuance(uint48(values[0]), uint48(values[1]));
        else if (key == Scopes.KEK_ROTATION_CADENCE) KEK_REGISTRY.setCadence(uint48(values[0]));

        emit ProposalExecuted(propId);
    }

    /// @inheritdoc IGovernance
    function proposalOf(PropId propId) external view returns (Proposal memory, ProposalState) {
        Proposal storage proposal = _existing(propId);
        return (proposal, _stateOf(proposal));
    }

    function scopes() external view returns (string[] memory) {
        return _scopes;
    }

    /// @inheritdoc IGovernance
    function checkProposal(HolderId holderId, string calldata scope, Effect calldata effect) public view {
        bytes32 key = Scopes.keyOf(scope);
        require(VOTES.balanceOf(holderId) > 0, IneligibleProposer(holderId));
        require(_isScope[key], UnknownScope());
        require(Scopes.allows(key, effect), InvalidEffect());
    }

    /// @inheritdoc IGovernance
    function checkVote(HolderId holderId, PropId propId) public view returns (uint48 weight) {
        Proposal storage proposal = _existing(propId);
        require(block.timestamp < proposal.closesAt, ProposalClosed(propId, proposal.closesAt));
        require(VOTES.balanceOf(holderId) > 0, IneligibleVoter(holderId));
        require(!hasVoted[propId][holderId], AlreadyVoted(propId, holderId));
        return VOTES.balanceAt(holderId, proposal.snapshot);
    }

    function _setScopes(string[] memory names) private {
        for (uint256 i = 0; i < _scopes.length; ++i) {
            delete _isScope[Scopes.keyOf(_scopes[i])];
        }
        for (uint256 i = 0; i < names.length; ++i) {
            _isScope[Scopes.keyOf(names[i])] = true;
        }
        _scopes = names;
        emit ScopesChanged(names);
    }

    function _setVotingWindow(uint48 window) private {
        votingWindow = window;
        emit VotingWindowChanged(window);
    }

    function _existing(PropId propId) private view returns (Proposal storage proposal) {
        proposal = _proposals[propId];
        require(proposal.snapshot != 0, ProposalNotFound(propId));
    }

    /// @dev The draft's threshold, 3.9 (d). Abstentions count toward neither the majority nor the quorum.
    function _stateOf(Proposal storage proposal) private view returns (ProposalState) {
        if (proposal.executed) return ProposalState.Executed;
        if (block.timestamp < proposal.closesAt) return ProposalState.Open;
        uint256 turnout = proposal.tallyFor + proposal.tallyAgainst;
        bool passed = proposal.tallyFor > proposal.tallyAgainst && turnout * 100 >= proposal.supply * QUORUM_PERCENT;
        return passed ? ProposalState.Passed : ProposalState.Rejected;
    }
}
