// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {IRoles} from "./interfaces/IRoles.sol";
import {Unauthorized} from "./interfaces/Types.sol";

abstract contract Roles is IRoles {
    address public admin;
    address public pendingAdmin;
    mapping(address account => bool) public isRelayer;

    constructor(address firstAdmin, address[] memory relayers) {
        require(firstAdmin != address(0), ZeroAddress());
        admin = firstAdmin;
        emit AdminChanged(firstAdmin);
        for (uint256 i = 0; i < relayers.length; ++i) {
            _setRelayer(relayers[i], true);
        }
    }

    /// @inheritdoc IRoles
    function transferAdmin(address successor) external {
        require(msg.sender == admin, Unauthorized(msg.sender));
        pendingAdmin = successor;
        emit AdminOffered(successor);
    }

    /// @inheritdoc IRoles
    function acceptAdmin() external {
        require(msg.sender == pendingAdmin, Unauthorized(msg.sender));
        admin = msg.sender;
        delete pendingAdmin;
        emit AdminChanged(msg.sender);
    }

    /// @inheritdoc IRoles
    function setRelayer(address relayer, bool allowed) external {
        require(msg.sender == admin, Unauthorized(msg.sender));
        _setRelayer(relayer, allowed);
    }

    function _setRelayer(address relayer, bool allowed) private {
        require(relayer != address(0), ZeroAddress());
        // Removing a mistyped address must fail, or the admin would believe that a stolen key is locked out.
        require(isRelayer[relayer] != allowed, RelayerUnchanged(relayer, allowed));
        isRelayer[relayer] = allowed;
        emit RelayerSet(relayer, allowed);
    }
}
