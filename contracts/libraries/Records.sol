// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {HolderId, LATEST_TIME, Operation, Receipt, ReceiptId} from "../interfaces/Types.sol";
import {Place} from "./Place.sol";

/// @dev Where a record starts in calldata. Reading fields in place keeps a REMEMBER from copying or allocating.
type Record is uint256;

using Records for Record global;

/// @title Packed records, and the Merkle tree over them
/// @dev | operation: 1 | receiptId: 32 | holderId: 32 | subjectId: 32 | timestamp: 8 |
library Records {
    uint256 internal constant SIZE = 105;

    function first(bytes calldata records) internal pure returns (Record record) {
        assembly ("memory-safe") {
            record := records.offset
        }
    }

    function next(Record record) internal pure returns (Record) {
        unchecked {
            return Record.wrap(Record.unwrap(record) + SIZE);
        }
    }

    function has(bytes calldata records, Record record) internal pure returns (bool isWithin) {
        assembly ("memory-safe") {
            isWithin := lt(record, add(records.offset, records.length))
        }
    }

    function indexOf(bytes calldata records, Record record) internal pure returns (uint256) {
        unchecked {
            return (Record.unwrap(record) - Record.unwrap(first(records))) / SIZE;
        }
    }

    /// @dev Whether the operation is known, there is a holder, and the time is sane. It has no branch, to save gas.
    function isWellFormed(Record record) internal pure returns (bool wellFormed) {
        (uint256 operation, uint256 lastOperation) = (record.code(), uint256(type(Operation).max));
        (HolderId holder, uint256 time, uint256 latestTime) = (record.holderId(), record.timestamp(), LATEST_TIME);
        assembly ("memory-safe") {
            let isKnown := lt(sub(operation, 1), lastOperation)
            wellFormed := and(isKnown, iszero(or(iszero(holder), gt(time, latestTime))))
        }
    }

    /// @dev The number of the record's operation.
    function code(Record record) internal pure returns (uint256) {
        return uint256(_word(record, 0)) >> 248;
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

    function timestamp(Record record) internal pure returns (uint256) {
        return uint256(_word(record, 97)) >> 192;
    }

    /// @dev The record must be well formed, so that its timestamp fits.
    function toReceipt(Record record, uint48 ordinal) internal pure returns (Receipt memory) {
        return Receipt(record.receiptId(), record.holderId(), record.subjectId(), uint48(record.timestamp()), ordinal);
    }

    /// @dev The last field of `ReceiptAnchored`. The record must be well formed, so that its timestamp fits.
    function stamp(Record record, Place place) internal pure returns (uint256) {
        return (((record.code() << 48) | record.timestamp()) << 144) | Place.unwrap(place);
    }

    /// @dev The root of a tree of sorted pairs, as OpenZeppelin's MerkleProof verifies it. A node without a sibling
    /// moves up as it is. A leaf hashes 105 bytes and a node 64, so neither can pass for the other.
    /// Bounds checks would triple the cost, so it is in assembly. It works in free memory, and `records` is not empty.
    function merkleRoot(bytes calldata records) internal pure returns (bytes32 root) {
        assembly ("memory-safe") {
            let start := mload(0x40)
            let end := start
            for { let offset := 0 } lt(offset, records.length) { offset := add(offset, SIZE) } {
                calldatacopy(end, add(records.offset, offset), SIZE)
                mstore(end, keccak256(end, SIZE))
                end := add(end, 32)
            }
            // Each level overwrites the start of the one below it.
            for {} gt(end, add(start, 32)) {} {
                let parent := start
                let left := start
                for {} lt(add(left, 32), end) { left := add(left, 64) } {
                    let a := mload(left)
                    let b := mload(add(left, 32))
                    let slotOfA := shl(5, gt(a, b))
                    mstore(slotOfA, a)
                    mstore(xor(slotOfA, 32), b)
                    mstore(parent, keccak256(0, 64))
                    parent := add(parent, 32)
                }
                if lt(left, end) {
                    mstore(parent, mload(left))
                    parent := add(parent, 32)
                }
                end := parent
            }
            root := mload(start)
        }
    }

    function _word(Record record, uint256 offset) private pure returns (bytes32 word) {
        assembly ("memory-safe") {
            word := calldataload(add(record, offset))
        }
    }
}
