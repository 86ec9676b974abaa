// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {IAttestations} from "../../contracts/interfaces/IAttestations.sol";
import {ITreeHeadWitness, LogId, TreeHead} from "../../contracts/interfaces/ITreeHeadWitness.sol";
import {HolderId} from "../../contracts/interfaces/Types.sol";
import {Fixture} from "./Fixture.sol";
import {vm} from "./Vm.sol";

/// @dev The two contracts that anyone may write to.
contract NoticeBoardsTest is Fixture {
    LogId private logId = LogId.wrap(keccak256(abi.encode(address(this), bytes32("log"))));

    function testFuzz_post_emitsUnderTheKeysHolderForAnySender(address sender, bytes memory publicKey) public {
        HolderId holderId = HolderId.wrap(sha256(publicKey));
        vm.expectEmit(address(parts.attestations));
        emit IAttestations.AttestationPosted(holderId, "envelope", "signature", publicKey);
        vm.prank(sender);
        parts.attestations.post("envelope", "signature", publicKey);
    }

    function test_anchorHead_keepsEveryHead() public {
        parts.witness.anchorHead("log", 3, "first");
        skip(60);
        vm.expectEmit(address(parts.witness));
        emit ITreeHeadWitness.TreeHeadAnchored(logId, address(this), "log", 7, "second", LAUNCH + 60);
        parts.witness.anchorHead("log", 7, "second");

        vm.assertEq(abi.encode(parts.witness.headOf(logId)), abi.encode(TreeHead("second", 7, LAUNCH + 60)));
        vm.assertEq(abi.encode(parts.witness.headAt(logId, 3)), abi.encode(TreeHead("first", 3, LAUNCH)));
        vm.assertEq(parts.witness.headAt(logId, 4).treeSize, 0);
    }

    function testFuzz_anchorHead_revertsUnlessTheTreeGrew(uint48 size, uint48 next) public {
        vm.assume(size > 0);
        parts.witness.anchorHead("log", size, "first");
        if (next <= size) vm.expectRevert(abi.encodeWithSelector(ITreeHeadWitness.TreeNotGrown.selector, next, size));
        parts.witness.anchorHead("log", next, "second");
        vm.assertEq(parts.witness.headOf(logId).treeSize, next > size ? next : size);
    }

    function test_anchorHead_cannotTouchAnotherOwnersLog() public {
        vm.prank(STRANGER);
        parts.witness.anchorHead("log", type(uint48).max, "squatted");
        parts.witness.anchorHead("log", 1, "first");
        vm.assertEq(parts.witness.headOf(logId).rootHash, "first");
    }
}
