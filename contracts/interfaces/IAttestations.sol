// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

import {HolderId} from "./Types.sol";

/// @title A notice board for holders' signed statements about their receipts, which the operator cannot censor
/// @dev Nothing is checked or stored. A reader must verify the signature and the deployment, and ignore what fails.
interface IAttestations {
    /// @param holderId The SHA-256 of `publicKey`.
    event AttestationPosted(HolderId indexed holderId, bytes envelope, bytes signature, bytes publicKey);

    /// @notice Publishes a signed ATTEST request. Anyone may call it.
    function post(bytes calldata envelope, bytes calldata signature, bytes calldata publicKey) external;
}
