// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

/// @title KEK versions, from 1 (draft, section 2.3)
/// @dev A version is a counter, not a key. The admin is trusted to give holders time to move their cells forward before
/// it revokes a version, since clients then refuse those cells for good. There is no waiting period: a rotation and a
/// revocation in one block lose every cell.
interface IKekRegistry {
    /// @notice Version 1 at launch, and each one after it.
    event KekRotated(uint32 indexed version);

    event KekRevoked(uint32 indexed version);

    /// @notice The cadence at launch, and each change to it.
    event CadenceChanged(uint48 cadence);

    /// @notice Until `dueAt`, only the admin may rotate.
    error RotationNotDue(uint48 dueAt);

    /// @notice The version is the current one, does not exist, or is revoked already.
    error NotRevocable(uint32 version);

    /// @notice Starts the next version. The admin may at any time, and anyone once the cadence has elapsed.
    function rotate() external;

    /// @notice Admin only, and final.
    function revoke(uint32 version) external;

    /// @notice Only governance calls it.
    function setCadence(uint48 newCadence) external;

    /// @return current The version for new cells.
    /// @return revoked In the order of revocation.
    function versions() external view returns (uint32 current, uint32[] memory revoked);

    function isRevoked(uint32 version) external view returns (bool);

    /// @notice In seconds.
    function cadence() external view returns (uint48);

    /// @notice The time from which anyone may rotate.
    function rotationDueAt() external view returns (uint48);
}
