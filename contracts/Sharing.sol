// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {IBlacklist} from "./interfaces/IBlacklist.sol";
import {ISharing, Share, ShareTerms} from "./interfaces/ISharing.sol";
import {
    ContractId, NOBODY, NotHolder, Receipt, RevocationId, SubjectMismatch, Unauthorized
} from "./interfaces/Types.sol";
import {ShareRules} from "./libraries/ShareRules.sol";

contract Sharing is ISharing {
    using ShareRules for ShareTerms;

    address public immutable ANCHOR = msg.sender;
    IBlacklist public immutable BLACKLIST;

    mapping(ContractId contractId => Share) private _shares;

    constructor(IBlacklist blacklist) {
        BLACKLIST = blacklist;
    }

    /// @inheritdoc ISharing
    function create(Receipt calldata receipt, ShareTerms calldata terms) external {
        ContractId contractId = ContractId.wrap(receipt.subjectId);
        bytes32 expected = terms.contractId(receipt.holderId);
        require(msg.sender == ANCHOR, Unauthorized(msg.sender));
        require(receipt.subjectId == expected, SubjectMismatch(receipt.subjectId, expected));
        require(_shares[contractId].holderId == NOBODY, ShareExists(contractId));
        require(!BLACKLIST.isBlacklisted(terms.cellId), IBlacklist.AlreadyErased(terms.cellId));
        terms.check(receipt.holderId, receipt.timestamp);

        _shares[contractId] = Share(receipt.holderId, terms.cellId, terms.mode, terms.expiresAt, false);

        emit ShareCreated(
            contractId,
            receipt.holderId,
            terms.cellId,
            terms.mode,
            terms.granteeIds,
            terms.expiresAt,
            receipt.receiptId,
            receipt.timestamp
        );
    }

    /// @inheritdoc ISharing
    function revoke(Receipt calldata receipt) external {
        ContractId contractId = ContractId.wrap(receipt.subjectId);
        Share storage share = _shares[contractId];
        require(msg.sender == ANCHOR, Unauthorized(msg.sender));
        require(share.holderId != NOBODY, ShareNotFound(contractId));
        require(share.holderId == receipt.holderId, NotHolder(receipt.holderId, receipt.subjectId));
        require(!share.revoked, AlreadyRevoked(contractId));

        share.revoked = true;

        bytes32 id = sha256(abi.encodePacked("SAIHM-REVOCATION-v1", contractId, receipt.receiptId));
        emit ShareRevoked(contractId, receipt.holderId, RevocationId.wrap(id), receipt.receiptId, receipt.timestamp);
    }

    /// @inheritdoc ISharing
    function shareOf(ContractId contractId) external view returns (Share memory) {
        return _shares[contractId];
    }

    /// @inheritdoc ISharing
    function isActive(ContractId contractId) external view returns (bool) {
        Share storage share = _shares[contractId];
        bool expired = share.expiresAt != 0 && block.timestamp >= share.expiresAt;
        return share.holderId != NOBODY && !share.revoked && !expired && !BLACKLIST.isBlacklisted(share.cellId);
    }
}
