// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

/// @title The admin and the relayers of one deployment
/// @dev The admin chooses the relayers and manages KEK versions. It can change nothing that was anchored, and it has
/// no say in governance beyond what a relayer has.
interface IRoles {
    /// @notice The admin named a successor, or withdrew the offer by naming the zero address.
    event AdminOffered(address indexed pendingAdmin);

    /// @notice The deployment got its first admin, or the successor accepted.
    event AdminChanged(address indexed admin);

    /// @notice An account gained or lost the right to anchor.
    event RelayerSet(address indexed relayer, bool allowed);

    /// @notice The zero address was given as the first admin or as a relayer.
    error ZeroAddress();

    /// @notice The account already has, or already lacks, the role.
    error RelayerUnchanged(address relayer, bool allowed);

    /// @notice The first step of a handover. The admin keeps the role until the successor accepts.
    function transferAdmin(address successor) external;

    /// @notice The second step, which shows that somebody holds the successor's key.
    function acceptAdmin() external;

    /// @notice Admin only.
    function setRelayer(address relayer, bool allowed) external;

    function admin() external view returns (address);

    function pendingAdmin() external view returns (address);

    function isRelayer(address account) external view returns (bool);
}
