// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {IKekRegistry} from "../../contracts/interfaces/IKekRegistry.sol";
import {Fixture} from "./Fixture.sol";
import {vm} from "./Vm.sol";

contract KekRegistryTest is Fixture {
    IKekRegistry private registry = parts.kekRegistry;

    function test_rotate_worksForAnyoneOnceTheCadenceHasElapsed() public {
        skip(365 days - 1);
        _refuseRotation(LAUNCH + 365 days);
        skip(1);
        registry.rotate();
        (uint32 current,) = registry.versions();
        vm.assertEq(current, 2);
        _refuseRotation(LAUNCH + 730 days);
    }

    function test_rotate_worksForTheAdminAtAnyTimeAndRestartsTheCadence() public {
        skip(1 days);
        vm.prank(ADMIN);
        registry.rotate();
        _refuseRotation(LAUNCH + 366 days);
    }

    function test_revoke_takesOnlyAnOlderVersionAndOnlyOnce() public {
        for (uint256 i = 0; i < 2; ++i) {
            vm.prank(ADMIN);
            registry.rotate();
        }
        vm.prank(ADMIN);
        registry.revoke(2);
        vm.assertTrue(registry.isRevoked(2));
        vm.assertFalse(registry.isRevoked(1));
        (uint32 current, uint32[] memory revoked) = registry.versions();
        vm.assertEq(abi.encode(current, revoked.length, revoked[0]), abi.encode(3, 1, 2));

        uint32[4] memory refused = [uint32(0), 2, 3, 4];
        for (uint256 i = 0; i < refused.length; ++i) {
            vm.expectRevert(abi.encodeWithSelector(IKekRegistry.NotRevocable.selector, refused[i]));
            vm.prank(ADMIN);
            registry.revoke(refused[i]);
        }
    }

    function _refuseRotation(uint256 dueAt) private {
        vm.expectRevert(abi.encodeWithSelector(IKekRegistry.RotationNotDue.selector, dueAt));
        registry.rotate();
    }
}
