// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {CellId, HolderId, Receipt, ReceiptId, TombstoneId} from "./Types.sol";

/// @title The public, append-only set of erased cells (draft, section 2.6)
/// @dev An entry shows that a FORGET was anchored for the holder who remembered the cell. That keys and ciphertext were
/// destroyed is beyond what a chain can see.
interface IBlacklist {
    /// @notice The tombstone of a cell.
    event CellErased(
        CellId indexed cellId,
        HolderId indexed holderId,
        TombstoneId tombstoneId,
        ReceiptId receiptId,
        uint48 ordinal,
        uint48 timestamp
    );

    /// @notice The cell is on the blacklist, so it can be neither forgotten again nor shared.
    error AlreadyErased(CellId cellId);

    /// @notice Carries out a FORGET. Only the anchor calls it, once it has checked who holds the cell.
    function erase(Receipt calldata receipt) external;

    function isBlacklisted(CellId cellId) external view returns (bool);
}
