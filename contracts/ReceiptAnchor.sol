// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {MerkleProof} from "@openzeppelin/contracts/utils/cryptography/MerkleProof.sol";
import {Attestations} from "./Attestations.sol";
import {Blacklist} from "./Blacklist.sol";
import {Governance} from "./Governance.sol";
import {Choice, ProposalTerms} from "./interfaces/IGovernance.sol";
import {CellProof, Deployment, IReceiptAnchor, Publication} from "./interfaces/IReceiptAnchor.sol";
import {ShareTerms} from "./interfaces/ISharing.sol";
import {ISoulboundVotes} from "./interfaces/ISoulboundVotes.sol";
import {CellId, HolderId, NotHolder, Operation, Receipt, ReceiptId, Unauthorized} from "./interfaces/Types.sol";
import {Place, placeOf} from "./libraries/Place.sol";
import {Record, Records} from "./libraries/Records.sol";
import {Roles} from "./Roles.sol";
import {Sharing} from "./Sharing.sol";
import {TreeHeadWitness} from "./TreeHeadWitness.sol";

contract ReceiptAnchor is IReceiptAnchor, Roles {
    using Records for bytes;

    /// @dev One storage slot.
    struct Head {
        uint48 batchCount;
        uint48 receiptCount;
        bytes16 digest;
    }

    uint256 private constant ML_DSA_65_SIGNATURE_BYTES = 3309;

    uint48 private immutable START_BLOCK = uint48(block.number);
    Blacklist private immutable BLACKLIST;
    Sharing private immutable SHARING;
    Governance private immutable GOVERNANCE;
    ISoulboundVotes private immutable VOTES;
    Attestations private immutable ATTESTATIONS;
    TreeHeadWitness private immutable WITNESS;

    /// @inheritdoc IReceiptAnchor
    Head public head;
    /// @inheritdoc IReceiptAnchor
    mapping(uint48 sequence => bytes32) public rootOf;
    /// @dev Kept here, not with the votes, so that only a holder's first REMEMBER of a day pays for a call.
    mapping(HolderId holderId => uint256 day) private _lastRemembered;

    /// @dev One transaction makes the whole deployment, so none is ever half wired, or wired to other code.
    constructor(address firstAdmin, address[] memory relayers) Roles(firstAdmin, relayers) {
        BLACKLIST = new Blacklist();
        SHARING = new Sharing(BLACKLIST);
        GOVERNANCE = new Governance();
        VOTES = GOVERNANCE.VOTES();
        ATTESTATIONS = new Attestations();
        WITNESS = new TreeHeadWitness();
    }

    /// @inheritdoc IReceiptAnchor
    function anchorBatch(
        uint48 sequence,
        bytes16 parentDigest,
        bytes calldata records,
        bytes[] calldata terms,
        Publication[] calldata publications
    ) external {
        require(isRelayer[msg.sender], Unauthorized(msg.sender));
        Place place = placeOf(_append(sequence, parentDigest, records), sequence);
        uint256 termsUsed = 0;
        uint256 published = 0;

        for (Record record = records.first(); records.has(record); (record, place) = (record.next(), place.next())) {
            HolderId holderId = record.holderId();
            require(record.isWellFormed(), MalformedRecord(records.indexOf(record)));
            emit ReceiptAnchored(holderId, record.receiptId(), record.subjectId(), record.stamp(place));

            bool isPublished =
                published < publications.length && publications[published].index == records.indexOf(record);
            if (isPublished) _publish(record, place.ordinal(), publications[published++]);

            if (record.code() != uint256(Operation.Remember)) {
                Operation operation = Operation(record.code());
                bool isGovernance = operation == Operation.Propose || operation == Operation.Vote;
                require(isPublished || !isGovernance, PublicationMissing(records.indexOf(record)));
                termsUsed = _carryOut(operation, record.toReceipt(place.ordinal()), terms, termsUsed);
            } else if (_lastRemembered[holderId] != block.timestamp / 1 days) {
                _lastRemembered[holderId] = block.timestamp / 1 days;
                VOTES.issue(holderId, place.ordinal());
            }
        }
        require(termsUsed == terms.length && published == publications.length, MalformedBatch());
    }

    /// @inheritdoc IReceiptAnchor
    function deployment() external view returns (Deployment memory) {
        return Deployment({
            startBlock: START_BLOCK,
            blacklist: BLACKLIST,
            sharing: SHARING,
            votes: VOTES,
            governance: GOVERNANCE,
            kekRegistry: GOVERNANCE.KEK_REGISTRY(),
            attestations: ATTESTATIONS,
            witness: WITNESS
        });
    }

    /// @dev Moves the head on by one batch. The digest fixes the records' order, which a tree of sorted pairs does not.
    function _append(uint48 sequence, bytes16 parentDigest, bytes calldata records)
        private
        returns (uint48 firstOrdinal)
    {
        (uint48 nextSequence, uint48 receiptCount, bytes16 digest) =
            (head.batchCount + 1, head.receiptCount, head.digest);
        require(sequence == nextSequence && parentDigest == digest, WrongParent(nextSequence, digest));
        require(records.length > 0 && records.length % Records.SIZE == 0, MalformedBatch());

        firstOrdinal = receiptCount + 1;
        uint48 count = uint48(records.length / Records.SIZE);
        digest = bytes16(keccak256(abi.encodePacked(parentDigest, records)));
        bytes32 root = records.merkleRoot();

        head = Head(sequence, receiptCount + count, digest);
        rootOf[sequence] = root;
        emit BatchAnchored(sequence, firstOrdinal, count, root, digest);
    }

    function _publish(Record record, uint48 ordinal, Publication calldata request) private {
        // The signature's length fixes where the envelope ends within the bytes that are hashed.
        require(
            request.signature.length == ML_DSA_65_SIGNATURE_BYTES
                && sha256(bytes.concat(request.envelope, request.signature)) == ReceiptId.unwrap(record.receiptId())
                && sha256(request.publicKey) == HolderId.unwrap(record.holderId()),
            PublicationMismatch(request.index)
        );
        emit EnvelopePublished(
            record.receiptId(),
            record.holderId(),
            ordinal,
            request.envelope,
            request.signature,
            request.publicKey
        );
    }

    /// @dev Takes the next of `terms` if the operation has any, and gives the new count of those used.
    function _carryOut(Operation operation, Receipt memory receipt, bytes[] calldata terms, uint256 used)
        private
        returns (uint256)
    {
        if (operation == Operation.Recall || operation == Operation.Status) return used;
        if (operation == Operation.RevokeShare) {
            SHARING.revoke(receipt);
            return used;
        }

        require(used < terms.length, MalformedBatch());
        bytes calldata entry = terms[used];
        if (operation == Operation.Forget) {
            _checkHolder(receipt.holderId, receipt.subjectId, abi.decode(entry, (CellProof)));
            BLACKLIST.erase(receipt);
        } else if (operation == Operation.Share) {
            (CellProof memory proof, ShareTerms memory share) = abi.decode(entry, (CellProof, ShareTerms));
            _checkHolder(receipt.holderId, CellId.unwrap(share.cellId), proof);
            SHARING.create(receipt, share);
        } else if (operation == Operation.Propose) {
            GOVERNANCE.propose(receipt, abi.decode(entry, (ProposalTerms)));
        } else {
            GOVERNANCE.vote(receipt, abi.decode(entry, (Choice)));
        }
        return used + 1;
    }

    function _checkHolder(HolderId holderId, bytes32 cellId, CellProof memory proof) private view {
        bytes32 leaf =
            keccak256(abi.encodePacked(Operation.Remember, proof.receiptId, holderId, cellId, uint64(proof.timestamp)));
        // The batch at hand does not count, since the REMEMBER could come later in it.
        require(
            proof.sequence < head.batchCount && MerkleProof.verify(proof.path, rootOf[proof.sequence], leaf),
            NotHolder(holderId, cellId)
        );
    }
}
