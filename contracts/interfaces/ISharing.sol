// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {CellId, ContractId, HolderId, Receipt, ReceiptId, RevocationId} from "./Types.sol";

enum ShareMode {
    Temporary,
    Permanent,
    Syndicate
}

struct ShareTerms {
    /// The request's nonce, which is part of the contractId.
    bytes16 nonce;
    CellId cellId;
    ShareMode mode;
    /// 0 stands for no time bound.
    uint48 expiresAt;
    HolderId[] granteeIds;
    /// The positions in `granteeIds`, a byte each, by rising id. One pass then shows that no grantee is there twice.
    bytes granteeOrder;
}

struct Share {
    HolderId holderId;
    CellId cellId;
    ShareMode mode;
    uint48 expiresAt;
    bool revoked;
}

/// @title Sharing contracts and their revocation (draft, section 2.5)
/// @dev No key goes on chain. The operator is trusted to stop serving a share that is no longer active, and nothing
/// takes back what a grantee has read. Grantees are in the event and committed to by the contractId, not in storage.
interface ISharing {
    event ShareCreated(
        ContractId indexed contractId,
        HolderId indexed holderId,
        CellId indexed cellId,
        ShareMode mode,
        HolderId[] granteeIds,
        uint48 expiresAt,
        ReceiptId receiptId,
        uint48 timestamp
    );

    /// @notice The holder signed the revocation, and the relayer's transaction is its counter-signature.
    event ShareRevoked(
        ContractId indexed contractId,
        HolderId indexed holderId,
        RevocationId revocationId,
        ReceiptId receiptId,
        uint48 timestamp
    );

    /// @notice A contractId is used once, so a revoked share cannot be made anew.
    error ShareExists(ContractId contractId);

    error ShareNotFound(ContractId contractId);

    error AlreadyRevoked(ContractId contractId);

    /// @notice A TEMPORARY or PERMANENT share has more or fewer than one grantee.
    error OneGranteeExpected(uint256 count);

    /// @notice A SYNDICATE share has no grantee.
    error NoGrantees();

    error TooManyGrantees(uint256 count);

    /// @notice A grantee is the holder or is listed twice, or `granteeOrder` does not sort the list.
    error InvalidGrantees();

    /// @notice The expiry breaks the mode's rule, judged at the time that the holder signed.
    error InvalidExpiry(uint48 expiresAt, uint48 timestamp);

    /// @notice Carries out a SHARE. Only the anchor calls it, once it has checked who holds the cell.
    function create(Receipt calldata receipt, ShareTerms calldata terms) external;

    /// @notice Carries out a REVOKE_SHARE, of an expired share too. Only the anchor calls it.
    function revoke(Receipt calldata receipt) external;

    /// @notice All zeros for an unknown contractId.
    function shareOf(ContractId contractId) external view returns (Share memory);

    /// @notice Whether the share exists, is neither revoked nor expired, and its cell is not erased.
    function isActive(ContractId contractId) external view returns (bool);
}
