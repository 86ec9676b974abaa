// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {ITreeHeadWitness, LogId, TreeHead} from "./interfaces/ITreeHeadWitness.sol";

contract TreeHeadWitness is ITreeHeadWitness {
    mapping(LogId logId => uint48) private _latestSize;
    mapping(LogId logId => mapping(uint48 treeSize => TreeHead)) private _heads;

    /// @inheritdoc ITreeHeadWitness
    function anchorHead(bytes32 name, uint48 treeSize, bytes32 rootHash) external {
        LogId logId = LogId.wrap(keccak256(abi.encode(msg.sender, name)));
        require(treeSize > _latestSize[logId], TreeNotGrown(treeSize, _latestSize[logId]));

        _latestSize[logId] = treeSize;
        _heads[logId][treeSize] = TreeHead(rootHash, treeSize, uint48(block.timestamp));
        emit TreeHeadAnchored(logId, msg.sender, name, treeSize, rootHash, uint48(block.timestamp));
    }

    /// @inheritdoc ITreeHeadWitness
    function headOf(LogId logId) external view returns (TreeHead memory) {
        return _heads[logId][_latestSize[logId]];
    }

    /// @inheritdoc ITreeHeadWitness
    function headAt(LogId logId, uint48 treeSize) external view returns (TreeHead memory) {
        return _heads[logId][treeSize];
    }
}
