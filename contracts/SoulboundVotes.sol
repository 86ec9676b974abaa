// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Arrays} from "@openzeppelin/contracts/utils/Arrays.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {ISoulboundVotes} from "./interfaces/ISoulboundVotes.sol";
import {HolderId, Unauthorized} from "./interfaces/Types.sol";

contract SoulboundVotes is ISoulboundVotes {
    address public immutable ANCHOR;
    address public immutable GOVERNANCE = msg.sender;

    /// @dev It needs no history: a proposal copies it at its snapshot.
    uint48 public totalSupply;
    uint48 private _perDay;
    uint48 private _cap;
    /// @dev Each is a receipt ordinal above 48 bits of balance, so they sort by ordinal, exactly even within a block.
    mapping(HolderId holderId => uint256[]) private _checkpoints;

    constructor(address anchor) {
        ANCHOR = anchor;
        setIssuance(1, 1000);
    }

    /// @inheritdoc ISoulboundVotes
    function issue(HolderId holderId, uint48 ordinal) external {
        require(msg.sender == ANCHOR, Unauthorized(msg.sender));
        uint48 balance = balanceOf(holderId);
        if (balance >= _cap) return;

        uint48 amount = uint48(Math.min(_perDay, _cap - balance));
        _checkpoints[holderId].push(_checkpoint(ordinal, balance + amount));
        totalSupply += amount;
        emit VotesIssued(holderId, ordinal, amount, balance + amount);
    }

    /// @inheritdoc ISoulboundVotes
    function issuance() external view returns (uint48 perDay, uint48 cap) {
        return (_perDay, _cap);
    }

    /// @inheritdoc ISoulboundVotes
    function balanceAt(HolderId holderId, uint48 ordinal) external view returns (uint48) {
        uint256[] storage checkpoints = _checkpoints[holderId];
        uint256 count = Arrays.upperBound(checkpoints, _checkpoint(ordinal, type(uint48).max));
        return count == 0 ? 0 : uint48(checkpoints[count - 1]);
    }

    /// @inheritdoc ISoulboundVotes
    function setIssuance(uint48 perDay, uint48 cap) public {
        require(msg.sender == GOVERNANCE, Unauthorized(msg.sender));
        (_perDay, _cap) = (perDay, cap);
        emit IssuanceChanged(perDay, cap);
    }

    /// @inheritdoc ISoulboundVotes
    function balanceOf(HolderId holderId) public view returns (uint48) {
        uint256[] storage checkpoints = _checkpoints[holderId];
        return checkpoints.length == 0 ? 0 : uint48(checkpoints[checkpoints.length - 1]);
    }

    function _checkpoint(uint48 ordinal, uint48 balance) private pure returns (uint256) {
        return (uint256(ordinal) << 48) | balance;
    }
}
