// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

/// @dev keccak256(abi.encode(owner, name)). Only the owner's account can write under it, so no id can be squatted.
type LogId is bytes32;

struct TreeHead {
    bytes32 rootHash;
    uint48 treeSize;
    /// The block's time.
    uint48 anchoredAt;
}

/// @title A witness for the heads of append-only logs, such as an evidence custodian's
/// @dev The contract sees only that a log grows. That each head extends the last is for a verifier to check, with a
/// consistency proof from the log. Anyone may keep a log here, so a verifier must know whose address to trust.
interface ITreeHeadWitness {
    event TreeHeadAnchored(
        LogId indexed logId, address indexed owner, bytes32 name, uint48 treeSize, bytes32 rootHash, uint48 anchoredAt
    );

    /// @notice The new head is no larger than the one before it.
    error TreeNotGrown(uint48 treeSize, uint48 anchoredSize);

    /// @notice Anchors the next head of the caller's log `name`.
    function anchorHead(bytes32 name, uint48 treeSize, bytes32 rootHash) external;

    /// @notice The latest head, or all zeros.
    function headOf(LogId logId) external view returns (TreeHead memory);

    /// @notice The head that was anchored with exactly this size, or all zeros.
    function headAt(LogId logId, uint48 treeSize) external view returns (TreeHead memory);
}
