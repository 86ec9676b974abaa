// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Choice, Effect, ProposalTerms} from "../../contracts/interfaces/IGovernance.sol";
import {CellProof, Deployment, IReceiptAnchor, Publication} from "../../contracts/interfaces/IReceiptAnchor.sol";
import {ShareMode, ShareTerms} from "../../contracts/interfaces/ISharing.sol";
import {CellId, HolderId, Operation, PropId, ReceiptId} from "../../contracts/interfaces/Types.sol";
import {vm} from "./Vm.sol";

/// @dev A record with its terms. It is published when it has an envelope.
struct Item {
    Operation operation;
    ReceiptId receiptId;
    HolderId holderId;
    bytes32 subjectId;
    uint64 timestamp;
    bytes terms;
    bytes envelope;
}

/// @dev The arguments of `anchorBatch`, for a test to spoil before it sends them.
struct Batch {
    uint48 sequence;
    bytes16 parentDigest;
    bytes records;
    bytes[] terms;
    Publication[] publications;
}

/// @dev A fresh deployment, and a relayer for it that shares no code with the contracts.
abstract contract Fixture {
    address internal constant ADMIN = address(0xad);
    address internal constant RELAYER = address(0x4e);
    address internal constant STRANGER = address(0x57);
    /// @dev Midnight UTC, in 2040: past the end of 32-bit time.
    uint48 internal constant LAUNCH = 25_600 days;

    /// @dev Not set in a constructor, which would run only after the initialisers of the tests' own variables.
    IReceiptAnchor internal anchor = _launch();
    Deployment internal parts = anchor.deployment();
    HolderId internal alice = holder(1);
    HolderId internal bob = holder(2);
    HolderId internal carol = holder(3);

    uint256 private _counter;
    mapping(HolderId holderId => bytes) private _publicKeys;
    mapping(CellId cellId => CellProof) private _proofs;

    /// @dev Zero when the constructor reverts.
    function deploy(address admin, address[] memory relayers) internal returns (IReceiptAnchor created) {
        bytes memory code = bytes.concat(vm.getCode("ReceiptAnchor.sol:ReceiptAnchor"), abi.encode(admin, relayers));
        assembly {
            created := create(0, add(code, 32), mload(code))
        }
    }

    function holder(uint256 number) internal returns (HolderId holderId) {
        holderId = HolderId.wrap(sha256(abi.encode(number)));
        _publicKeys[holderId] = abi.encode(number);
    }

    function fresh() internal returns (bytes32) {
        return keccak256(abi.encode(++_counter));
    }

    function skip(uint256 duration) internal {
        vm.warp(block.timestamp + duration);
    }

    // Items

    function item(Operation operation, HolderId holderId, bytes32 subjectId) internal returns (Item memory) {
        return Item(operation, ReceiptId.wrap(fresh()), holderId, subjectId, uint64(block.timestamp), "", "");
    }

    function published(Item memory it) internal returns (Item memory) {
        it.envelope = abi.encode(fresh());
        it.receiptId = ReceiptId.wrap(sha256(bytes.concat(it.envelope, new bytes(3309))));
        return it;
    }

    function rememberItem(HolderId holderId) internal returns (Item memory) {
        return item(Operation.Remember, holderId, fresh());
    }

    function forgetItem(HolderId holderId, CellId cellId) internal returns (Item memory it) {
        it = item(Operation.Forget, holderId, CellId.unwrap(cellId));
        it.terms = abi.encode(_proofs[cellId]);
    }

    /// @dev The grantees are the numbers from 1, so they are in order.
    function shareTerms(CellId cellId, ShareMode mode, uint256 expiresAt, uint256 grantees)
        internal
        returns (ShareTerms memory terms)
    {
        HolderId[] memory granteeIds = new HolderId[](grantees);
        terms = ShareTerms(bytes16(fresh()), cellId, mode, uint48(expiresAt), granteeIds, new bytes(grantees));
        for (uint256 i = 0; i < grantees; ++i) {
            terms.granteeIds[i] = HolderId.wrap(bytes32(i + 1));
            terms.granteeOrder[i] = bytes1(uint8(i));
        }
    }

    function shareItem(HolderId holderId, ShareTerms memory terms) internal returns (Item memory it) {
        bytes memory rest = abi.encodePacked(terms.cellId, terms.mode, uint64(terms.expiresAt), terms.granteeIds);
        it =
            item(Operation.Share, holderId, sha256(abi.encodePacked("SAIHM-CONTRACT-v1", holderId, terms.nonce, rest)));
        it.terms = abi.encode(_proofs[terms.cellId], terms);
    }

    function proposeItem(HolderId holderId, string memory scope, Effect memory effect)
        internal
        returns (Item memory it)
    {
        bytes16 nonce = bytes16(fresh());
        bytes32 propId = sha256(abi.encodePacked("SAIHM-PROPOSAL-v1", holderId, nonce));
        it = published(item(Operation.Propose, holderId, propId));
        it.terms = abi.encode(ProposalTerms(nonce, scope, "{}", effect));
    }

    function voteItem(HolderId holderId, PropId propId, Choice choice) internal returns (Item memory it) {
        it = published(item(Operation.Vote, holderId, PropId.unwrap(propId)));
        it.terms = abi.encode(choice);
    }

    function noEffect() internal pure returns (Effect memory effect) {}

    // Batches

    function pack(Item memory it) internal pure returns (bytes memory) {
        return abi.encodePacked(it.operation, it.receiptId, it.holderId, it.subjectId, it.timestamp);
    }

    function emptyBatch() internal view returns (Batch memory batch) {
        (batch.sequence,, batch.parentDigest) = anchor.head();
        ++batch.sequence;
    }

    function batchOf(Item memory it) internal view returns (Batch memory) {
        return add(emptyBatch(), it);
    }

    function add(Batch memory batch, Item memory it) internal view returns (Batch memory) {
        if (it.terms.length > 0) {
            bytes[] memory terms = new bytes[](batch.terms.length + 1);
            for (uint256 i = 0; i < batch.terms.length; ++i) terms[i] = batch.terms[i];
            terms[batch.terms.length] = it.terms;
            batch.terms = terms;
        }
        if (it.envelope.length > 0) {
            Publication[] memory list = new Publication[](batch.publications.length + 1);
            for (uint256 i = 0; i < batch.publications.length; ++i) list[i] = batch.publications[i];
            list[list.length - 1] =
                Publication(batch.records.length / 105, it.envelope, new bytes(3309), _publicKeys[it.holderId]);
            batch.publications = list;
        }
        batch.records = bytes.concat(batch.records, pack(it));
        return batch;
    }

    /// @dev Gives the revert's bytes, which are empty for a batch that lands.
    function attempt(address sender, Batch memory batch) internal virtual returns (bytes memory) {
        vm.prank(sender);
        try anchor.anchorBatch(batch.sequence, batch.parentDigest, batch.records, batch.terms, batch.publications) {
            return "";
        } catch (bytes memory reason) {
            return reason.length > 0 ? reason : bytes("no reason");
        }
    }

    function send(Batch memory batch) internal {
        vm.assertEq(attempt(RELAYER, batch), "");
    }

    function send(Item memory it) internal returns (bytes32 subjectId) {
        send(batchOf(it));
        return it.subjectId;
    }

    function refuse(Batch memory batch, bytes memory reason) internal {
        vm.assertEq(attempt(RELAYER, batch), reason);
    }

    function refuse(Item memory it, bytes memory reason) internal {
        refuse(batchOf(it), reason);
    }

    /// @dev Anchors a new cell in a batch of its own, and keeps its proof.
    function remember(HolderId holderId) internal returns (CellId cellId) {
        Item memory it = rememberItem(holderId);
        cellId = CellId.wrap(it.subjectId);
        _proofs[cellId] = CellProof(emptyBatch().sequence, it.receiptId, uint48(it.timestamp), new bytes32[](0));
        send(it);
    }

    function _launch() private returns (IReceiptAnchor) {
        vm.warp(LAUNCH);
        address[] memory relayers = new address[](1);
        relayers[0] = RELAYER;
        return deploy(ADMIN, relayers);
    }
}
