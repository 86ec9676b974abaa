// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {Hashes} from "@openzeppelin/contracts/utils/cryptography/Hashes.sol";
import {HolderId, LATEST_TIME, NOBODY, Operation, Receipt, ReceiptId} from "../interfaces/Types.sol";

/// @dev Where a record starts in calldata. Reading fields in place keeps a REMEMBER from copying or allocating.
type Record is uint256;

using Records for Record global;

/// @title Packed records, and the Merkle tree over them
/// @dev | operation: 1 | receiptId: 32 | holderId: 32 | subjectId: 32 | timestamp: 8 |
library Records {
    uint256 internal constant SIZE = 105;

    /// @dev The caller keeps `index` within the records.
    function recordAt(bytes calldata records, uint256 index) internal pure returns (Record record) {
        assembly ("memory-safe") {
            record := add(records.offset, mul(index, SIZE))
        }
    }

    function isWellFormed(Record record) internal pure returns (bool) {
        return record.code() != uint8(Operation.None) && record.code() <= uint8(type(Operation).max)
            && record.holderId() != NOBODY && record.timestamp() <= LATEST_TIME;
    }

    /// @dev The number of the record's operation.
    function code(Record record) internal pure returns (uint8) {
        return uint8(bytes1(_word(record, 0)));
    }

    function receiptId(Record record) internal pure returns (ReceiptId) {
        return ReceiptId.wrap(_word(record, 1));
    }

    function holderId(Record record) internal pure returns (HolderId) {
        return HolderId.wrap(_word(record, 33));
    }

    function subjectId(Record record) internal pure returns (bytes32) {
        return _word(record, 65);
    }

    function timestamp(Record record) internal pure returns (uint64) {
        return uint64(bytes8(_word(record, 97)));
    }

    /// @dev The record must be well formed, so that its timestamp fits.
    function toReceipt(Record record, uint256 ordinal) internal pure returns (Receipt memory) {
        return
            Receipt(record.receiptId(), record.holderId(), record.subjectId(), uint48(record.timestamp()), uint48(ordinal));
    }

    /// @dev The last field of `ReceiptAnchored`. The record must be well formed.
    function stamp(Record record, uint256 ordinal, uint256 sequence) internal view returns (uint256) {
        return (uint256(record.code()) << 192) | (uint256(record.timestamp()) << 144) | (ordinal << 96)
            | (sequence << 48) | block.timestamp;
    }

    /// @dev The root of a tree of sorted pairs, as OpenZeppelin's MerkleProof verifies it. A node without a sibling
    /// moves up as it is. A leaf hashes 105 bytes and a node 64, so neither can pass for the other.
    function merkleRoot(bytes calldata records, uint256 count) internal pure returns (bytes32) {
        bytes32[] memory nodes = new bytes32[](count);
        unchecked {
            for (uint256 i = 0; i < count; ++i) {
                nodes[i] = _leaf(recordAt(records, i));
            }
            for (uint256 width = count; width > 1; width = (width + 1) / 2) {
                for (uint256 i = 0; i < width; i += 2) {
                    nodes[i / 2] = i + 1 < width ? Hashes.commutativeKeccak256(nodes[i], nodes[i + 1]) : nodes[i];
                }
            }
        }
        return nodes[0];
    }

    function _leaf(Record record) private pure returns (bytes32 leaf) {
        assembly ("memory-safe") {
            let free := mload(0x40)
            calldatacopy(free, record, SIZE)
            leaf := keccak256(free, SIZE)
        }
    }

    function _word(Record record, uint256 offset) private pure returns (bytes32 word) {
        assembly ("memory-safe") {
            word := calldataload(add(record, offset))
        }
    }
}
