// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Handler} from "./Handler.sol";

/// @dev Any revert fails a run, so the handler's own expectations are invariants too.
contract InvariantsTest {
    Handler private handler;

    function setUp() public {
        handler = new Handler();
    }

    function targetContracts() public view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(handler);
    }

    function invariant_theBlacklistNeverShrinks_andOnlyAForgetAddsToIt() public view {
        handler.checkBlacklist();
    }

    function invariant_aRevokedShareNeverRevives() public view {
        handler.checkShares();
    }

    function invariant_noBatchCountsTwice_andNobodyWithoutTheRoleAnchors() public view {
        handler.checkHistory();
    }

    function invariant_talliesAreTheSumOfVoteWeights() public view {
        handler.checkTallies();
    }

    function invariant_theSupplyIsTheSumOfTheDaysRemembered() public view {
        handler.checkBalances();
    }
}
