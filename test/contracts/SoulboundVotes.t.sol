// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {HolderId, Operation} from "../../contracts/interfaces/Types.sol";
import {Item} from "./Fixture.sol";
import {GovernanceFixture} from "./GovernanceFixture.sol";
import {vm} from "./Vm.sol";

contract SoulboundVotesTest is GovernanceFixture {
    function test_remember_earnsOneVoteForEachUtcDay() public {
        send(add(batchOf(rememberItem(alice)), rememberItem(alice)));
        skip(1 days - 1);
        remember(alice);
        vm.assertEq(parts.votes.balanceOf(alice), 1);
        skip(1);
        remember(alice);
        skip(10 days);
        remember(alice);
        remember(bob);
        vm.assertEq(parts.votes.balanceOf(alice), 3);
        vm.assertEq(parts.votes.totalSupply(), 4);
    }

    function test_remember_goesByTheBlocksDayAndNotTheHoldersClock() public {
        remember(alice);
        Item memory it = rememberItem(alice);
        it.timestamp += 5 days;
        send(it);
        vm.assertEq(parts.votes.balanceOf(alice), 1);
    }

    function test_otherOperations_earnNothing() public {
        Item memory forget = forgetItem(alice, remember(alice));
        skip(1 days);
        send(add(batchOf(forget), item(Operation.Recall, bob, HolderId.unwrap(bob))));
        signal();
        vm.assertEq(parts.votes.totalSupply(), 1);
    }

    function test_remember_stopsEarningAtAThousand() public {
        for (uint256 day = 0; day < 1002; ++day) {
            send(rememberItem(alice));
            skip(1 days);
        }
        vm.assertEq(parts.votes.balanceOf(alice), 1000);
    }

    function test_remember_earnsWhatIsLeftUnderTheCapAndALowerCapTakesNothing() public {
        remember(alice);
        parts.governance.execute(pass("sbt-issuance", values(5, 8)));
        remember(alice);
        vm.assertEq(parts.votes.balanceOf(alice), 6);
        skip(1 days);
        remember(alice);
        vm.assertEq(parts.votes.balanceOf(alice), 8);

        parts.governance.execute(pass("sbt-issuance", values(1, 2)));
        remember(alice);
        vm.assertEq(parts.votes.balanceOf(alice), 8);
    }

    function testFuzz_balanceAt_isTheBalanceJustAfterEachOrdinal(uint16 turns) public {
        uint256[17] memory balances;
        for (uint256 ordinal = 1; ordinal <= 16; ++ordinal) {
            skip(1 days);
            send(rememberItem((turns >> (ordinal - 1)) & 1 == 1 ? alice : bob));
            balances[ordinal] = parts.votes.balanceOf(alice);
        }
        for (uint48 ordinal = 0; ordinal <= 16; ++ordinal) {
            vm.assertEq(parts.votes.balanceAt(alice, ordinal), balances[ordinal]);
        }
    }
}
