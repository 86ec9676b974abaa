// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Choice, ProposalTerms} from "../../contracts/interfaces/IGovernance.sol";
import {IRoles} from "../../contracts/interfaces/IRoles.sol";
import {ShareTerms} from "../../contracts/interfaces/ISharing.sol";
import {Receipt, Unauthorized} from "../../contracts/interfaces/Types.sol";
import {Fixture} from "./Fixture.sol";
import {vm} from "./Vm.sol";

contract RolesTest is Fixture {
    function test_constructor_revertsForTheZeroAddress() public {
        vm.assertEq(address(deploy(address(0), new address[](0))), address(0));
        vm.assertEq(address(deploy(ADMIN, new address[](1))), address(0));
        vm.assertEq(deploy(ADMIN, new address[](0)).admin(), ADMIN);
    }

    function test_setRelayer_grantsAndWithdrawsTheRightToAnchor() public {
        vm.prank(ADMIN);
        anchor.setRelayer(STRANGER, true);
        vm.assertEq(attempt(STRANGER, batchOf(rememberItem(alice))), "");
        remember(alice);

        vm.prank(ADMIN);
        anchor.setRelayer(RELAYER, false);
        refuse(rememberItem(alice), _unauthorized(RELAYER));
    }

    function test_setRelayer_revertsWhenNothingWouldChange() public {
        vm.expectRevert(abi.encodeWithSelector(IRoles.RelayerUnchanged.selector, STRANGER, false));
        vm.prank(ADMIN);
        anchor.setRelayer(STRANGER, false);
    }

    function test_transferAdmin_takesEffectOnlyWhenTheSuccessorAccepts() public {
        vm.prank(ADMIN);
        anchor.transferAdmin(STRANGER);
        vm.assertEq(anchor.admin(), ADMIN);
        _refuse(RELAYER, address(anchor), abi.encodeCall(anchor.acceptAdmin, ()));
        _refuse(STRANGER, address(anchor), abi.encodeCall(anchor.setRelayer, (STRANGER, true)));

        vm.prank(STRANGER);
        anchor.acceptAdmin();
        vm.assertEq(anchor.admin(), STRANGER);
        vm.assertEq(anchor.pendingAdmin(), address(0));
        _refuse(ADMIN, address(anchor), abi.encodeCall(anchor.setRelayer, (ADMIN, true)));
        _refuse(ADMIN, address(parts.kekRegistry), abi.encodeCall(parts.kekRegistry.revoke, (1)));
    }

    function test_transferAdmin_toZeroWithdrawsTheOffer() public {
        vm.prank(ADMIN);
        anchor.transferAdmin(STRANGER);
        vm.prank(ADMIN);
        anchor.transferAdmin(address(0));
        _refuse(STRANGER, address(anchor), abi.encodeCall(anchor.acceptAdmin, ()));
    }

    function testFuzz_adminFunctions_revertForAnyoneElse(address sender) public {
        vm.assume(sender != ADMIN);
        _refuse(sender, address(anchor), abi.encodeCall(anchor.setRelayer, (sender, true)));
        _refuse(sender, address(anchor), abi.encodeCall(anchor.transferAdmin, (sender)));
        _refuse(sender, address(parts.kekRegistry), abi.encodeCall(parts.kekRegistry.revoke, (1)));
    }

    function test_innerFunctions_revertEvenForTheAdminAndARelayer() public {
        Receipt memory receipt;
        ShareTerms memory share;
        ProposalTerms memory proposal;
        address[3] memory senders = [ADMIN, RELAYER, STRANGER];
        for (uint256 i = 0; i < senders.length; ++i) {
            address sender = senders[i];
            _refuse(sender, address(parts.blacklist), abi.encodeCall(parts.blacklist.erase, (receipt)));
            _refuse(sender, address(parts.sharing), abi.encodeCall(parts.sharing.create, (receipt, share)));
            _refuse(sender, address(parts.sharing), abi.encodeCall(parts.sharing.revoke, (receipt)));
            _refuse(sender, address(parts.votes), abi.encodeCall(parts.votes.issue, (alice, 1)));
            _refuse(sender, address(parts.votes), abi.encodeCall(parts.votes.setIssuance, (1, 1)));
            _refuse(sender, address(parts.governance), abi.encodeCall(parts.governance.propose, (receipt, proposal)));
            _refuse(sender, address(parts.governance), abi.encodeCall(parts.governance.vote, (receipt, Choice.For)));
            _refuse(sender, address(parts.kekRegistry), abi.encodeCall(parts.kekRegistry.setCadence, (1 days)));
        }
    }

    function _refuse(address sender, address target, bytes memory data) private {
        vm.prank(sender);
        (bool succeeded, bytes memory reason) = target.call(data);
        vm.assertFalse(succeeded);
        vm.assertEq(reason, _unauthorized(sender));
    }

    function _unauthorized(address sender) private pure returns (bytes memory) {
        return abi.encodeWithSelector(Unauthorized.selector, sender);
    }
}
