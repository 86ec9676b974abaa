// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {IAttestations} from "./interfaces/IAttestations.sol";
import {HolderId} from "./interfaces/Types.sol";

contract Attestations is IAttestations {
    /// @inheritdoc IAttestations
    function post(bytes calldata envelope, bytes calldata signature, bytes calldata publicKey) external {
        emit AttestationPosted(HolderId.wrap(sha256(publicKey)), envelope, signature, publicKey);
    }
}
