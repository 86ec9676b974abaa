// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Choice, Effect, Proposal, ProposalState} from "../../contracts/interfaces/IGovernance.sol";
import {HolderId, PropId} from "../../contracts/interfaces/Types.sol";
import {Fixture} from "./Fixture.sol";

/// @dev Short words for the steps of a vote.
abstract contract GovernanceFixture is Fixture {
    function propose(string memory scope, Effect memory effect) internal returns (PropId) {
        return PropId.wrap(send(proposeItem(alice, scope, effect)));
    }

    function signal() internal returns (PropId) {
        return propose("signal", noEffect());
    }

    function vote(HolderId holderId, PropId propId, Choice choice) internal {
        send(voteItem(holderId, propId, choice));
    }

    /// @dev Proposes, has Alice vote for it, and waits for the close.
    function pass(string memory scope, Effect memory effect) internal returns (PropId propId) {
        propId = propose(scope, effect);
        vote(alice, propId, Choice.For);
        skip(parts.governance.votingWindow());
    }

    function proposalOf(PropId propId) internal view returns (Proposal memory proposal) {
        (proposal,) = parts.governance.proposalOf(propId);
    }

    function isIn(PropId propId, ProposalState expected) internal view returns (bool) {
        (, ProposalState state) = parts.governance.proposalOf(propId);
        return state == expected;
    }

    function values(uint64 only) internal pure returns (Effect memory effect) {
        effect.values = new uint64[](1);
        effect.values[0] = only;
    }

    function values(uint64 first, uint64 second) internal pure returns (Effect memory effect) {
        effect.values = new uint64[](2);
        (effect.values[0], effect.values[1]) = (first, second);
    }

    function scopes(string memory first, string memory second) internal pure returns (Effect memory effect) {
        effect.scopes = new string[](2);
        (effect.scopes[0], effect.scopes[1]) = (first, second);
    }
}
