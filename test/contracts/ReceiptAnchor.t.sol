// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";
import {Choice} from "../../contracts/interfaces/IGovernance.sol";
import {IReceiptAnchor} from "../../contracts/interfaces/IReceiptAnchor.sol";
import {HolderId, LATEST_TIME, NOBODY, Operation, PropId, Unauthorized} from "../../contracts/interfaces/Types.sol";
import {Batch, Fixture, Item} from "./Fixture.sol";
import {vm} from "./Vm.sol";

contract ReceiptAnchorTest is Fixture {
    bytes private malformedBatch = abi.encodePacked(IReceiptAnchor.MalformedBatch.selector);

    function test_anchorBatch_emitsTheBatchAndThenEachReceipt() public {
        remember(alice);
        Item memory first = rememberItem(alice);
        Item memory second = item(Operation.Status, bob, HolderId.unwrap(bob));
        second.timestamp = LATEST_TIME;
        Batch memory batch = add(batchOf(first), second);
        bytes32 root = Hashes.commutativeKeccak256(keccak256(pack(first)), keccak256(pack(second)));
        bytes16 digest = bytes16(keccak256(bytes.concat(batch.parentDigest, batch.records)));

        vm.expectEmit(address(anchor));
        emit IReceiptAnchor.BatchAnchored(2, 2, 2, root, digest);
        vm.expectEmit(address(anchor));
        emit IReceiptAnchor.ReceiptAnchored(alice, first.receiptId, first.subjectId, _stamp(first, 2, 2));
        vm.expectEmit(address(anchor));
        emit IReceiptAnchor.ReceiptAnchored(bob, second.receiptId, second.subjectId, _stamp(second, 3, 2));
        send(batch);

        (uint48 batchCount, uint48 receiptCount, bytes16 headDigest) = anchor.head();
        vm.assertEq(abi.encode(batchCount, receiptCount, headDigest), abi.encode(2, 3, digest));
    }

    function testFuzz_anchorBatch_storesTheRootOfATreeOfSortedPairs(uint8 size) public {
        bytes32[] memory nodes = new bytes32[](size % 40 + 1);
        Batch memory batch = emptyBatch();
        for (uint256 i = 0; i < nodes.length; ++i) {
            Item memory it = rememberItem(alice);
            nodes[i] = keccak256(pack(it));
            add(batch, it);
        }
        for (uint256 width = nodes.length; width > 1; width = (width + 1) / 2) {
            for (uint256 i = 0; i < width; i += 2) {
                nodes[i / 2] = i + 1 < width ? Hashes.commutativeKeccak256(nodes[i], nodes[i + 1]) : nodes[i];
            }
        }
        send(batch);
        vm.assertEq(anchor.rootOf(1), nodes[0]);
        vm.assertEq(anchor.rootOf(2), 0);
    }

    function test_anchorBatch_writesOnlyTheHeadAndTheRootForAReturningHolder() public {
        remember(alice);
        Batch memory batch = add(add(batchOf(rememberItem(alice)), rememberItem(alice)), rememberItem(alice));
        vm.record();
        send(batch);
        (, bytes32[] memory writes) = vm.accesses(address(anchor));
        vm.assertEq(writes.length, 2);
        (, writes) = vm.accesses(address(parts.votes));
        vm.assertEq(writes.length, 0);
    }

    function testFuzz_anchorBatch_revertsForAnyoneButARelayer(address sender) public {
        vm.assume(sender != RELAYER);
        vm.assertEq(
            attempt(sender, batchOf(rememberItem(alice))), abi.encodeWithSelector(Unauthorized.selector, sender)
        );
    }

    function test_anchorBatch_revertsForAResend() public {
        Batch memory batch = batchOf(rememberItem(alice));
        send(batch);
        refuse(batch, _wrongParent());
    }

    function testFuzz_anchorBatch_revertsOnAnyOtherParent(uint48 sequence, bytes16 digest, bool keepSequence) public {
        remember(alice);
        Batch memory batch = batchOf(rememberItem(alice));
        vm.assume(sequence != batch.sequence && digest != batch.parentDigest);
        if (keepSequence) batch.parentDigest = digest;
        else batch.sequence = sequence;
        refuse(batch, _wrongParent());
    }

    function testFuzz_anchorBatch_revertsForEmptyOrPartialRecords(bytes memory records) public {
        vm.assume(records.length == 0 || records.length % 105 != 0);
        Batch memory batch = emptyBatch();
        batch.records = records;
        refuse(batch, malformedBatch);
    }

    function testFuzz_anchorBatch_revertsForAnUnknownOperation(uint8 code) public {
        vm.assume(code == 0 || code > 8);
        Batch memory batch = add(batchOf(rememberItem(alice)), rememberItem(alice));
        batch.records[105] = bytes1(code);
        refuse(batch, abi.encodeWithSelector(IReceiptAnchor.MalformedRecord.selector, 1));
    }

    function test_anchorBatch_revertsForNoHolderOrATimePastTheYear9999() public {
        bytes memory reason = abi.encodeWithSelector(IReceiptAnchor.MalformedRecord.selector, 0);
        refuse(rememberItem(NOBODY), reason);
        Item memory it = rememberItem(alice);
        it.timestamp = LATEST_TIME + 1;
        refuse(it, reason);
        it.timestamp = type(uint64).max;
        refuse(it, reason);
    }

    function test_anchorBatch_revertsForTooFewOrTooManyTerms() public {
        Item memory it = forgetItem(alice, remember(alice));
        Item memory other = rememberItem(alice);
        (other.terms, it.terms) = (it.terms, "");
        refuse(it, malformedBatch);
        refuse(other, malformedBatch);
    }

    function test_anchorBatch_publishesAnyRecordOnRequest() public {
        Item memory it = published(rememberItem(alice));
        Batch memory batch = add(batchOf(rememberItem(bob)), it);
        vm.expectEmit(address(anchor));
        emit IReceiptAnchor.EnvelopePublished(it.receiptId, alice, 2, it.envelope, new bytes(3309), abi.encode(1));
        send(batch);
    }

    function test_anchorBatch_revertsForGovernanceThatIsNotPublished() public {
        remember(alice);
        PropId propId = PropId.wrap(send(proposeItem(alice, "signal", noEffect())));
        Item[2] memory items = [proposeItem(alice, "signal", noEffect()), voteItem(alice, propId, Choice.For)];
        for (uint256 i = 0; i < 2; ++i) {
            items[i].envelope = "";
            refuse(items[i], abi.encodeWithSelector(IReceiptAnchor.PublicationMissing.selector, 0));
        }
    }

    function test_anchorBatch_revertsForAPublicationThatDoesNotHashToItsRecord() public {
        for (uint256 fault = 0; fault < 4; ++fault) {
            Batch memory batch = batchOf(published(rememberItem(alice)));
            if (fault == 0) batch.publications[0].envelope[0] ^= 0x01;
            if (fault == 1) batch.publications[0].signature[0] ^= 0x01;
            if (fault == 2) batch.publications[0].publicKey[0] ^= 0x01;
            if (fault == 3) {
                // The same bytes, divided elsewhere.
                batch.publications[0].envelope = bytes.concat(batch.publications[0].envelope, hex"00");
                batch.publications[0].signature = new bytes(3308);
            }
            refuse(batch, abi.encodeWithSelector(IReceiptAnchor.PublicationMismatch.selector, 0));
        }
    }

    function test_anchorBatch_revertsForPublicationsOutOfOrderOrOfNoRecord() public {
        Batch memory batch = add(batchOf(published(rememberItem(alice))), published(rememberItem(bob)));
        (batch.publications[0], batch.publications[1]) = (batch.publications[1], batch.publications[0]);
        refuse(batch, malformedBatch);

        batch = batchOf(published(rememberItem(alice)));
        batch.publications[0].index = 1;
        refuse(batch, malformedBatch);
    }

    function _wrongParent() private view returns (bytes memory) {
        Batch memory next = emptyBatch();
        return abi.encodeWithSelector(IReceiptAnchor.WrongParent.selector, next.sequence, next.parentDigest);
    }

    function _stamp(Item memory it, uint48 ordinal, uint48 sequence) private view returns (uint256) {
        bytes memory fields =
            abi.encodePacked(it.operation, uint48(it.timestamp), ordinal, sequence, uint48(block.timestamp));
        return uint200(bytes25(fields));
    }
}
