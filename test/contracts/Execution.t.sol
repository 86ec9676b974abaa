// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Choice, Effect, IGovernance, ProposalState} from "../../contracts/interfaces/IGovernance.sol";
import {PropId} from "../../contracts/interfaces/Types.sol";
import {GovernanceFixture} from "./GovernanceFixture.sol";
import {vm} from "./Vm.sol";

contract ExecutionTest is GovernanceFixture {
    constructor() {
        remember(alice);
    }

    function testFuzz_execute_worksOnceForAnyone(address sender) public {
        PropId propId = pass("signal", noEffect());
        vm.prank(sender);
        parts.governance.execute(propId);
        vm.assertTrue(isIn(propId, ProposalState.Executed));
        vm.expectRevert(abi.encodeWithSelector(IGovernance.AlreadyExecuted.selector, propId));
        parts.governance.execute(propId);
    }

    function test_execute_revertsForAnOpenRejectedOrUnknownProposal() public {
        (PropId liked, PropId ignored, PropId unknown) = (signal(), signal(), PropId.wrap(fresh()));
        vote(alice, liked, Choice.For);
        skip(14 days - 1);
        vm.expectRevert(abi.encodeWithSelector(IGovernance.ProposalNotPassed.selector, liked, ProposalState.Open));
        parts.governance.execute(liked);
        skip(1);
        vm.expectRevert(
            abi.encodeWithSelector(IGovernance.ProposalNotPassed.selector, ignored, ProposalState.Rejected)
        );
        parts.governance.execute(ignored);
        vm.expectRevert(abi.encodeWithSelector(IGovernance.ProposalNotFound.selector, unknown));
        parts.governance.execute(unknown);
    }

    function test_execute_setsTheWindowOfLaterProposalsOnly() public {
        PropId change = pass("voting-window", values(2 days));
        PropId earlier = signal();
        parts.governance.execute(change);
        vm.assertEq(proposalOf(earlier).closesAt, block.timestamp + 14 days);
        vm.assertEq(proposalOf(signal()).closesAt, block.timestamp + 2 days);
    }

    function test_execute_revertsOnceANewerProposalHasChangedTheSameSetting() public {
        PropId oldest = pass("voting-window", values(1 days));
        PropId older = pass("voting-window", values(2 days));
        PropId otherSetting = pass("kek-rotation-cadence", values(3 days));
        PropId olderSignal = pass("signal", noEffect());
        PropId newerSignal = pass("signal", noEffect());
        PropId newest = pass("voting-window", values(30 days));

        parts.governance.execute(oldest);
        parts.governance.execute(newest);
        vm.expectRevert(abi.encodeWithSelector(IGovernance.ProposalSuperseded.selector, older));
        parts.governance.execute(older);
        vm.assertEq(parts.governance.votingWindow(), 30 days);

        parts.governance.execute(otherSetting);
        parts.governance.execute(newerSignal);
        parts.governance.execute(olderSignal);
    }

    function test_execute_setsTheIssuanceAndTheCadence() public {
        parts.governance.execute(pass("sbt-issuance", values(3, 50)));
        parts.governance.execute(pass("kek-rotation-cadence", values(30 days)));
        (uint48 perDay, uint48 cap) = parts.votes.issuance();
        vm.assertEq(abi.encode(perDay, cap, parts.kekRegistry.cadence()), abi.encode(3, 50, 30 days));
    }

    function test_execute_replacesTheScopes() public {
        PropId window = pass("voting-window", values(2 days));
        parts.governance.execute(pass("scopes", scopes("budget", "scopes")));
        vm.assertEq(abi.encode(parts.governance.scopes()), abi.encode(scopes("budget", "scopes").scopes));
        refuse(proposeItem(alice, "signal", noEffect()), abi.encodePacked(IGovernance.UnknownScope.selector));
        parts.governance.execute(pass("budget", noEffect()));

        // What passed under a scope still executes after the scope has gone.
        parts.governance.execute(window);
        vm.assertEq(parts.governance.votingWindow(), 2 days);
    }

    function test_propose_revertsForAnEffectOfTheWrongShape() public {
        _refuse("signal", values(1));
        _refuse("signal", scopes("scopes", "signal"));
        _refuse("voting-window", noEffect());
        _refuse("voting-window", values(1 days, 1 days));
        _refuse("kek-rotation-cadence", noEffect());
        _refuse("sbt-issuance", values(1));
        Effect memory both = scopes("scopes", "signal");
        both.values = values(1 days).values;
        _refuse("scopes", both);
        _refuse("voting-window", both);
    }

    function test_propose_revertsForScopesThatWouldEndOrConfuseGovernance() public {
        _refuse("scopes", noEffect());
        _refuse("scopes", scopes("signal", "budget"));
        _refuse("scopes", scopes("scopes", "scopes"));
        _refuse("scopes", scopes("scopes", ""));
        _refuse("scopes", scopes("scopes", string(new bytes(65))));
    }

    function testFuzz_execute_succeedsForWhateverCouldBeProposed(uint8 kind, uint32 first, uint32 second) public {
        string memory scope = ["voting-window", "kek-rotation-cadence", "sbt-issuance"][kind % 3];
        Effect memory effect = kind % 3 == 2 ? values(first % 200, second % 2_000_000) : values(first % 180 days);
        try parts.governance.checkProposal(alice, scope, effect) {
            parts.governance.execute(pass(scope, effect));
            // Governance lives on: a newcomer earns a vote, and has time to cast it.
            remember(bob);
            vote(bob, signal(), Choice.For);
        } catch {
            _refuse(scope, effect);
        }
    }

    function _refuse(string memory scope, Effect memory effect) private {
        refuse(proposeItem(alice, scope, effect), abi.encodePacked(IGovernance.InvalidEffect.selector));
    }
}
