// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {Effect} from "../interfaces/IGovernance.sol";

/// @title The scopes that have an effect, and the bounds of each
/// @dev The bounds keep governance alive whatever passes: a first REMEMBER always earns a vote, there is always time to
/// cast it, and the list of scopes can always be changed again.
library Scopes {
    bytes32 internal constant SCOPES = keccak256("scopes");
    bytes32 internal constant VOTING_WINDOW = keccak256("voting-window");
    bytes32 internal constant SBT_ISSUANCE = keccak256("sbt-issuance");
    bytes32 internal constant KEK_ROTATION_CADENCE = keccak256("kek-rotation-cadence");

    uint256 internal constant MAX_SCOPES = 32;
    uint256 internal constant MAX_SCOPE_BYTES = 64;

    function atLaunch() internal pure returns (string[] memory names) {
        names = new string[](5);
        names[0] = "signal";
        names[1] = "scopes";
        names[2] = "voting-window";
        names[3] = "sbt-issuance";
        names[4] = "kek-rotation-cadence";
    }

    function keyOf(string memory scope) internal pure returns (bytes32) {
        return keccak256(bytes(scope));
    }

    function hasEffect(bytes32 key) internal pure returns (bool) {
        return key == SCOPES || key == VOTING_WINDOW || key == SBT_ISSUANCE || key == KEK_ROTATION_CADENCE;
    }

    /// @dev Whether a proposal with this effect could execute under the scope with this key.
    function allows(bytes32 key, Effect calldata effect) internal pure returns (bool) {
        uint64[] calldata values = effect.values;
        if (key == SCOPES) return values.length == 0 && _isValidList(effect.scopes);
        if (effect.scopes.length != 0) return false;
        if (key == VOTING_WINDOW) return values.length == 1 && _within(values[0], 1 days, 90 days);
        if (key == KEK_ROTATION_CADENCE) return values.length == 1 && _within(values[0], 1 days, 3650 days);
        if (key == SBT_ISSUANCE) {
            return values.length == 2 && _within(values[0], 1, 100) && _within(values[1], values[0], 1_000_000);
        }
        return values.length == 0;
    }

    function _isValidList(string[] calldata names) private pure returns (bool keepsScopes) {
        if (names.length > MAX_SCOPES) return false;
        bytes32[] memory keys = new bytes32[](names.length);
        for (uint256 i = 0; i < names.length; ++i) {
            if (!_within(bytes(names[i]).length, 1, MAX_SCOPE_BYTES)) return false;
            keys[i] = keyOf(names[i]);
            for (uint256 j = 0; j < i; ++j) {
                if (keys[j] == keys[i]) return false;
            }
            if (keys[i] == SCOPES) keepsScopes = true;
        }
    }

    function _within(uint256 value, uint256 min, uint256 max) private pure returns (bool) {
        return value >= min && value <= max;
    }
}
