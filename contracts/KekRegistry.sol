// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {IKekRegistry} from "./interfaces/IKekRegistry.sol";
import {IRoles} from "./interfaces/IRoles.sol";
import {Unauthorized} from "./interfaces/Types.sol";

contract KekRegistry is IKekRegistry {
    IRoles public immutable ANCHOR;
    address public immutable GOVERNANCE = msg.sender;

    /// @inheritdoc IKekRegistry
    uint48 public cadence;
    uint48 private _rotatedAt;
    uint32 private _current;
    uint32[] private _revoked;
    mapping(uint32 version => bool) public isRevoked;

    constructor(IRoles anchor) {
        ANCHOR = anchor;
        setCadence(365 days);
        _rotate();
    }

    /// @inheritdoc IKekRegistry
    function rotate() external {
        require(block.timestamp >= rotationDueAt() || msg.sender == ANCHOR.admin(), RotationNotDue(rotationDueAt()));
        _rotate();
    }

    /// @inheritdoc IKekRegistry
    function revoke(uint32 version) external {
        require(msg.sender == ANCHOR.admin(), Unauthorized(msg.sender));
        require(version > 0 && version < _current && !isRevoked[version], NotRevocable(version));
        isRevoked[version] = true;
        _revoked.push(version);
        emit KekRevoked(version);
    }

    /// @inheritdoc IKekRegistry
    function versions() external view returns (uint32 current, uint32[] memory revoked) {
        return (_current, _revoked);
    }

    /// @inheritdoc IKekRegistry
    function setCadence(uint48 newCadence) public {
        require(msg.sender == GOVERNANCE, Unauthorized(msg.sender));
        cadence = newCadence;
        emit CadenceChanged(newCadence);
    }

    /// @inheritdoc IKekRegistry
    function rotationDueAt() public view returns (uint48) {
        return _rotatedAt + cadence;
    }

    function _rotate() private {
        _rotatedAt = uint48(block.timestamp);
        emit KekRotated(++_current);
    }
}
