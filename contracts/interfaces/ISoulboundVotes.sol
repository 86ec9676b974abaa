// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {HolderId} from "./Types.sol";

/// @title Votes that are earned by remembering, and can never move or be burnt (draft, section 3.9)
/// @dev Balances belong to holderIds, not to accounts. Identities cost nothing, so the operator's enrolment is the only
/// bound on how many of them earn votes.
interface ISoulboundVotes {
    /// @notice A holder's first REMEMBER of a UTC day earned votes. At the cap there is no event.
    event VotesIssued(HolderId indexed holderId, uint48 ordinal, uint48 amount, uint48 balance);

    /// @notice The schedule at launch, and each change to it.
    event IssuanceChanged(uint48 perDay, uint48 cap);

    /// @notice Issues a day's votes. Only the anchor calls it, at most once a day for each holder.
    function issue(HolderId holderId, uint48 ordinal) external;

    /// @notice Only governance calls it. A lower cap takes nothing from those above it.
    function setIssuance(uint48 perDay, uint48 cap) external;

    function issuance() external view returns (uint48 perDay, uint48 cap);

    function totalSupply() external view returns (uint48);

    /// @notice Above zero exactly when the holder has an anchored REMEMBER.
    function balanceOf(HolderId holderId) external view returns (uint48);

    /// @notice The balance just after the receipt with this ordinal.
    function balanceAt(HolderId holderId, uint48 ordinal) external view returns (uint48);
}
