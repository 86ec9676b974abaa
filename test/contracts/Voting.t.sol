// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Choice, IGovernance, Proposal, ProposalState, ProposalTerms} from "../../contracts/interfaces/IGovernance.sol";
import {HolderId, PropId, SubjectMismatch} from "../../contracts/interfaces/Types.sol";
import {Batch, Item} from "./Fixture.sol";
import {GovernanceFixture} from "./GovernanceFixture.sol";
import {vm} from "./Vm.sol";

contract VotingTest is GovernanceFixture {
    function test_propose_needsOneRememberAndAKnownScope() public {
        refuse(
            proposeItem(alice, "signal", noEffect()),
            abi.encodeWithSelector(IGovernance.IneligibleProposer.selector, alice)
        );
        remember(alice);
        refuse(proposeItem(alice, "Signal", noEffect()), abi.encodePacked(IGovernance.UnknownScope.selector));
        Proposal memory expected = Proposal(2, LAUNCH, LAUNCH + 1_209_600, 1, false, 0, 0, 0, alice, "signal");
        vm.assertEq(abi.encode(proposalOf(signal())), abi.encode(expected));
    }

    function test_propose_revertsForAUsedOrAlienPropId() public {
        remember(alice);
        Item memory it = proposeItem(alice, "signal", noEffect());
        bytes32 propId = send(it);
        refuse(it, abi.encodeWithSelector(IGovernance.ProposalExists.selector, propId));
        it.subjectId = ~propId;
        refuse(it, abi.encodeWithSelector(SubjectMismatch.selector, ~propId, propId));
    }

    function test_propose_takesAPayloadOfAtMost16KiB() public {
        remember(alice);
        Item memory it = proposeItem(alice, "signal", noEffect());
        ProposalTerms memory terms = abi.decode(it.terms, (ProposalTerms));
        terms.payload = string(new bytes(16_385));
        it.terms = abi.encode(terms);
        refuse(it, abi.encodeWithSelector(IGovernance.PayloadTooLarge.selector, 16_385));
        terms.payload = string(new bytes(16_384));
        it.terms = abi.encode(terms);
        send(it);
    }

    function test_vote_revertsForAStrangerAnUnknownProposalOrASecondVote() public {
        remember(alice);
        PropId propId = signal();
        PropId unknown = PropId.wrap(fresh());
        refuse(voteItem(bob, propId, Choice.For), abi.encodeWithSelector(IGovernance.IneligibleVoter.selector, bob));
        refuse(
            voteItem(alice, unknown, Choice.For), abi.encodeWithSelector(IGovernance.ProposalNotFound.selector, unknown)
        );
        vote(alice, propId, Choice.Abstain);
        refuse(
            voteItem(alice, propId, Choice.For),
            abi.encodeWithSelector(IGovernance.AlreadyVoted.selector, propId, alice)
        );
    }

    function test_vote_countsInTheWindowsLastSecondAndNotAfter() public {
        remember(alice);
        remember(bob);
        PropId propId = signal();
        skip(14 days - 1);
        vote(alice, propId, Choice.For);
        vm.assertTrue(isIn(propId, ProposalState.Open));
        skip(1);
        bytes memory closed = abi.encodeWithSelector(IGovernance.ProposalClosed.selector, propId, LAUNCH + 14 days);
        refuse(voteItem(bob, propId, Choice.Against), closed);
        vm.assertTrue(isIn(propId, ProposalState.Passed));
    }

    function test_vote_leavesOutVotesEarnedAfterTheSnapshot() public {
        remember(alice);
        PropId propId = signal();
        skip(1 days);
        remember(alice);
        remember(bob);
        vote(alice, propId, Choice.For);
        vote(bob, propId, Choice.Against);
        _assertTally(propId, 1, 0, 0, 1);
        vm.assertTrue(parts.governance.hasVoted(propId, bob));
    }

    function test_vote_goesByTheOrderWithinOneBatch() public {
        remember(carol);
        skip(1 days);
        Item memory proposal = proposeItem(alice, "signal", noEffect());
        PropId propId = PropId.wrap(proposal.subjectId);
        Batch memory batch = add(batchOf(rememberItem(alice)), proposal);
        add(add(batch, rememberItem(bob)), rememberItem(carol));
        add(batch, voteItem(alice, propId, Choice.For));
        add(batch, voteItem(bob, propId, Choice.Against));
        send(add(batch, voteItem(carol, propId, Choice.Abstain)));
        _assertTally(propId, 1, 0, 1, 2);
    }

    function test_state_passesAtExactlyTheQuorum() public {
        vm.assertTrue(_passes(1, 0, 0, 9));
    }

    function test_state_rejectsJustUnderTheQuorum() public {
        vm.assertFalse(_passes(1, 0, 0, 10));
    }

    function test_state_countsVotesAgainstTowardTheQuorum() public {
        vm.assertTrue(_passes(2, 1, 0, 27));
    }

    function test_state_leavesAbstentionsOutOfTheQuorum() public {
        vm.assertFalse(_passes(1, 0, 10, 0));
    }

    function test_state_rejectsATie() public {
        vm.assertFalse(_passes(3, 3, 0, 0));
    }

    function test_state_passesByOneVoteDespiteAbstentions() public {
        vm.assertTrue(_passes(4, 3, 20, 0));
    }

    function testFuzz_state_followsTheDraftsThreshold(uint8 yes, uint8 no, uint8 abstaining, uint8 absent) public {
        (yes, no, abstaining, absent) = (1 + yes % 3, no % 3, abstaining % 5, absent % 32);
        uint256 supply = uint256(yes) + no + abstaining + absent;
        vm.assertEq(_passes(yes, no, abstaining, absent), yes > no && (yes + no) * 10 >= supply);
    }

    /// @dev Holds a vote in which four holders have these balances.
    function _passes(uint256 yes, uint256 no, uint256 abstaining, uint256 absent) private returns (bool) {
        HolderId[4] memory holders = [alice, bob, carol, holder(4)];
        uint256[4] memory balances = [yes, no, abstaining, absent];
        for (uint256 i = 0; i < 4; ++i) {
            for (uint256 day = 0; day < balances[i]; ++day) {
                skip(1 days);
                send(rememberItem(holders[i]));
            }
        }
        PropId propId = signal();
        for (uint256 i = 0; i < 3; ++i) {
            if (balances[i] > 0) vote(holders[i], propId, Choice(i));
        }
        _assertTally(propId, yes, no, abstaining, yes + no + abstaining + absent);
        skip(14 days);
        return isIn(propId, ProposalState.Passed);
    }

    function _assertTally(PropId propId, uint256 yes, uint256 no, uint256 abstaining, uint256 supply) private view {
        Proposal memory p = proposalOf(propId);
        vm.assertEq(
            abi.encode(p.tallyFor, p.tallyAgainst, p.tallyAbstain, p.supply), abi.encode(yes, no, abstaining, supply)
        );
    }
}
