// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {IBlacklist} from "./interfaces/IBlacklist.sol";
import {CellId, Receipt, TombstoneId, Unauthorized} from "./interfaces/Types.sol";

contract Blacklist is IBlacklist {
    address public immutable ANCHOR = msg.sender;

    mapping(CellId cellId => bool) public isBlacklisted;

    /// @inheritdoc IBlacklist
    function erase(Receipt calldata receipt) external {
        CellId cellId = CellId.wrap(receipt.subjectId);
        require(msg.sender == ANCHOR, Unauthorized(msg.sender));
        require(!isBlacklisted[cellId], AlreadyErased(cellId));

        isBlacklisted[cellId] = true;

        TombstoneId id = TombstoneId.wrap(sha256(abi.encodePacked("SAIHM-TOMBSTONE-v1", cellId, receipt.receiptId)));
        emit CellErased(cellId, receipt.holderId, id, receipt.receiptId, receipt.ordinal, receipt.timestamp);
    }
}
