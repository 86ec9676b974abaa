// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {IAttestations} from "./IAttestations.sol";
import {IBlacklist} from "./IBlacklist.sol";
import {IGovernance} from "./IGovernance.sol";
import {IKekRegistry} from "./IKekRegistry.sol";
import {IRoles} from "./IRoles.sol";
import {ISharing} from "./ISharing.sol";
import {ISoulboundVotes} from "./ISoulboundVotes.sol";
import {ITreeHeadWitness} from "./ITreeHeadWitness.sol";
import {HolderId, ReceiptId} from "./Types.sol";

/// @notice Shows that an earlier batch has the REMEMBER of a cell. The holder and the cell come from the record that
/// the proof travels with, so a proof for another holder's cell fails.
struct CellProof {
    uint48 sequence;
    ReceiptId receiptId;
    uint48 timestamp;
    bytes32[] path;
}

/// @notice The signed request behind the record at `index` of a batch.
struct Publication {
    uint256 index;
    bytes envelope;
    bytes signature;
    bytes publicKey;
}

/// @notice The contracts that the anchor created, and the block in which it did.
struct Deployment {
    uint48 startBlock;
    IBlacklist blacklist;
    ISharing sharing;
    ISoulboundVotes votes;
    IGovernance governance;
    IKekRegistry kekRegistry;
    IAttestations attestations;
    ITreeHeadWitness witness;
}

/// @title The one entry point for receipts (draft, sections 2.4 and 5)
/// @dev ML-DSA is too dear to verify on the EVM, so relayers are trusted:
/// - to anchor only what a holder signed, with the terms that were signed, and only once. A receiptId is the hash of
///   the signed request, so a holder can tell a forged or repeated receipt, and anyone can tell when it is published;
/// - to anchor a cell's REMEMBER for its true holder alone. A second one under another holderId would let that
///   identity erase or share the cell, with no receipt in the true holder's name. An audit shows the second REMEMBER;
/// - to check a record's timestamp against the clock. The 24 hours of a TEMPORARY share count from it;
/// - to anchor at all. Nothing on chain shows a request that was withheld.
/// They are not trusted with history: no account can change or remove a batch, and there is no upgrade.
interface IReceiptAnchor is IRoles {
    /// @notice Opens each batch. Its receipts follow, with the ordinals from `firstOrdinal` on.
    event BatchAnchored(uint48 indexed sequence, uint48 firstOrdinal, uint48 count, bytes32 root, bytes16 digest);

    /// @notice One for each record, ahead of its publication and of the events of its effect.
    /// @param stamp Five small fields in one word, since each word of a log adds 5% to a REMEMBER. From the high end:
    /// operation (8 bits), then 48 bits each of timestamp, ordinal, the batch's sequence and the block's time.
    event ReceiptAnchored(HolderId indexed holderId, ReceiptId receiptId, bytes32 subjectId, uint256 stamp);

    /// @notice A request whose hashes match its record. Its signature and its content are for the reader to check.
    event EnvelopePublished(
        ReceiptId indexed receiptId,
        HolderId indexed holderId,
        uint48 ordinal,
        bytes envelope,
        bytes signature,
        bytes publicKey
    );

    /// @notice The batch was anchored before, or was built on a history that the chain does not have.
    error WrongParent(uint48 nextSequence, bytes16 digest);

    /// @notice The records are empty or end midway, or there are too few or too many terms or publications.
    error MalformedBatch();

    /// @notice A record has an unknown operation, no holder, or a time past the year 9999.
    error MalformedRecord(uint256 index);

    /// @notice A PROPOSE or a VOTE came without its publication.
    error PublicationMissing(uint256 index);

    /// @notice A publication does not hash to its record's receiptId and holderId.
    error PublicationMismatch(uint256 index);

    /// @notice Anchors records and carries them out in order, all or none. Relayers only.
    /// @param sequence One more than the number of batches so far.
    /// @param parentDigest The digest of the batches so far.
    /// @param records 105 bytes each: operation (1), receiptId, holderId, subjectId, timestamp (8).
    /// @param terms One ABI-encoded entry for each record that needs one, in the records' order: a FORGET has
    /// (CellProof), a SHARE (CellProof, ShareTerms), a PROPOSE (ProposalTerms) and a VOTE (Choice).
    /// @param publications By rising index. Required for PROPOSE and VOTE, and allowed for any record.
    function anchorBatch(
        uint48 sequence,
        bytes16 parentDigest,
        bytes calldata records,
        bytes[] calldata terms,
        Publication[] calldata publications
    ) external;

    /// @return batchCount The sequence of the latest batch.
    /// @return receiptCount The ordinal of the latest receipt.
    /// @return digest Zero at first; after a batch, the first half of keccak256(parentDigest, records).
    function head() external view returns (uint48 batchCount, uint48 receiptCount, bytes16 digest);

    /// @notice The Merkle root of a batch's records, or zero when there is no such batch.
    function rootOf(uint48 sequence) external view returns (bytes32);

    /// @notice Everything that an auditor needs, from this address alone.
    function deployment() external view returns (Deployment memory);
}
