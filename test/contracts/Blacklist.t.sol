// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {IBlacklist} from "../../contracts/interfaces/IBlacklist.sol";
import {CellProof} from "../../contracts/interfaces/IReceiptAnchor.sol";
import {CellId, HolderId, NOBODY, NotHolder, Operation, TombstoneId} from "../../contracts/interfaces/Types.sol";
import {Batch, Fixture, Item} from "./Fixture.sol";
import {vm} from "./Vm.sol";

contract BlacklistTest is Fixture {
    CellId private cellId = remember(alice);

    function test_forget_blacklistsThatCellAndLeavesATombstone() public {
        CellId other = remember(alice);
        Item memory it = forgetItem(alice, cellId);
        bytes32 tombstoneId = sha256(abi.encodePacked("SAIHM-TOMBSTONE-v1", cellId, it.receiptId));
        Batch memory batch = batchOf(it);
        vm.assertFalse(parts.blacklist.isBlacklisted(cellId));

        vm.expectEmit(address(parts.blacklist));
        emit IBlacklist.CellErased(cellId, alice, TombstoneId.wrap(tombstoneId), it.receiptId, 3, LAUNCH);
        send(batch);
        vm.assertTrue(parts.blacklist.isBlacklisted(cellId));
        vm.assertFalse(parts.blacklist.isBlacklisted(other));
    }

    function test_forget_revertsTheSecondTimeEvenAfterAnotherRemember() public {
        send(forgetItem(alice, cellId));
        send(item(Operation.Remember, alice, CellId.unwrap(cellId)));
        refuse(forgetItem(alice, cellId), abi.encodeWithSelector(IBlacklist.AlreadyErased.selector, cellId));
    }

    function testFuzz_forget_revertsForAnyOtherHolder(HolderId other) public {
        vm.assume(other != alice && other != NOBODY);
        refuse(forgetItem(other, cellId), abi.encodeWithSelector(NotHolder.selector, other, cellId));
    }

    function testFuzz_forget_revertsForACellThatWasNeverRemembered(bytes32 other, uint48 sequence) public {
        vm.assume(other != CellId.unwrap(cellId));
        Item memory it = forgetItem(alice, cellId);
        CellProof memory proof = abi.decode(it.terms, (CellProof));
        proof.sequence = sequence % 4;
        (it.subjectId, it.terms) = (other, abi.encode(proof));
        refuse(it, abi.encodeWithSelector(NotHolder.selector, alice, other));
    }

    function test_forget_takesNoOtherRecordAsProof() public {
        Item memory recall = item(Operation.Recall, bob, CellId.unwrap(cellId));
        send(recall);
        Item memory it = forgetItem(bob, cellId);
        it.terms = abi.encode(CellProof(2, recall.receiptId, LAUNCH, new bytes32[](0)));
        refuse(it, abi.encodeWithSelector(NotHolder.selector, bob, cellId));
    }

    function test_forget_revertsWhenTheRememberIsInTheSameBatch() public {
        Item memory write = rememberItem(alice);
        Item memory erase = item(Operation.Forget, alice, write.subjectId);
        CellProof memory proof = CellProof(2, write.receiptId, LAUNCH, new bytes32[](1));
        proof.path[0] = keccak256(pack(erase));
        erase.terms = abi.encode(proof);
        refuse(add(batchOf(erase), write), abi.encodeWithSelector(NotHolder.selector, alice, write.subjectId));
    }
}
