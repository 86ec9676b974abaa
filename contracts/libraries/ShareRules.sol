// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {ISharing, ShareMode, ShareTerms} from "../interfaces/ISharing.sol";
import {HolderId, LATEST_TIME} from "../interfaces/Types.sol";

/// @title What each share mode allows (draft, section 2.5)
library ShareRules {
    uint256 internal constant MAX_GRANTEES = 256;
    uint256 internal constant LONGEST_TEMPORARY_SHARE = 1 days;

    /// @dev The expiry is judged at `timestamp`, when the holder signed, so that a batch that lands late still lands.
    function check(ShareTerms calldata terms, HolderId holderId, uint48 timestamp) internal pure {
        uint256 count = terms.granteeIds.length;
        require(terms.mode == ShareMode.Syndicate || count == 1, ISharing.OneGranteeExpected(count));
        require(count > 0, ISharing.NoGrantees());
        require(count <= MAX_GRANTEES, ISharing.TooManyGrantees(count));
        require(_areDistinct(terms.granteeIds, terms.granteeOrder, holderId), ISharing.InvalidGrantees());
        require(
            _isValidExpiry(terms.mode, terms.expiresAt, timestamp), ISharing.InvalidExpiry(terms.expiresAt, timestamp)
        );
    }

    function contractId(ShareTerms calldata terms, HolderId holderId) internal pure returns (bytes32) {
        return sha256(
            abi.encodePacked(
                "SAIHM-CONTRACT-v1",
                holderId,
                terms.nonce,
                terms.cellId,
                terms.mode,
                uint64(terms.expiresAt),
                terms.granteeIds
            )
        );
    }

    /// @dev If n positions give n strictly rising ids, they cover the whole list and no id is in it twice.
    function _areDistinct(HolderId[] calldata granteeIds, bytes calldata order, HolderId holderId)
        private
        pure
        returns (bool)
    {
        if (order.length != granteeIds.length) return false;
        bytes32 previous;
        for (uint256 i = 0; i < order.length; ++i) {
            if (uint8(order[i]) >= order.length) return false;
            HolderId granteeId = granteeIds[uint8(order[i])];
            if (granteeId == holderId || (i > 0 && HolderId.unwrap(granteeId) <= previous)) return false;
            previous = HolderId.unwrap(granteeId);
        }
        return true;
    }

    function _isValidExpiry(ShareMode mode, uint48 expiresAt, uint48 timestamp) private pure returns (bool) {
        if (expiresAt == 0) return mode != ShareMode.Temporary;
        if (mode == ShareMode.Permanent || expiresAt <= timestamp || expiresAt > LATEST_TIME) return false;
        return mode == ShareMode.Syndicate || expiresAt <= timestamp + LONGEST_TEMPORARY_SHARE;
    }
}
