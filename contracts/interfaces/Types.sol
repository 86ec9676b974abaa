// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

// Each kind of id is its own type, so that one cannot stand in for another.
type HolderId is bytes32;
type CellId is bytes32;
type ContractId is bytes32;
type PropId is bytes32;
type ReceiptId is bytes32;
type TombstoneId is bytes32;
type RevocationId is bytes32;

using {sameHolder as ==, otherHolder as !=} for HolderId global;

function sameHolder(HolderId a, HolderId b) pure returns (bool) {
    return HolderId.unwrap(a) == HolderId.unwrap(b);
}

function otherHolder(HolderId a, HolderId b) pure returns (bool) {
    return HolderId.unwrap(a) != HolderId.unwrap(b);
}

// No record may name this holder, so in storage it stands for "nothing here".
HolderId constant NOBODY = HolderId.wrap(0);

// The last second of the year 9999. A later time was surely given in milliseconds.
uint48 constant LATEST_TIME = 253_402_300_799;

/// @notice The first byte of a record. No record has `None`.
enum Operation {
    None,
    Remember,
    Forget,
    Share,
    RevokeShare,
    Propose,
    Vote,
    Recall,
    Status
}

/// @notice An anchored record, as the anchor hands it to the contract that carries it out.
struct Receipt {
    ReceiptId receiptId;
    HolderId holderId;
    /// The cell, contract or proposal acted on.
    bytes32 subjectId;
    /// The time that the holder signed.
    uint48 timestamp;
    /// The receipt's place among all receipts, from 1.
    uint48 ordinal;
}

/// @notice A function that belongs to one account or contract was called by another.
error Unauthorized(address caller);

/// @notice The record's holder is not the holder of this cell or sharing contract.
error NotHolder(HolderId holderId, bytes32 subjectId);

/// @notice The record's subject is not the id that its terms give.
error SubjectMismatch(bytes32 subjectId, bytes32 expected);
