// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {IBlacklist} from "../../contracts/interfaces/IBlacklist.sol";
import {ISharing, Share, ShareMode, ShareTerms} from "../../contracts/interfaces/ISharing.sol";
import {
    CellId, ContractId, HolderId, LATEST_TIME, NotHolder, Operation, RevocationId, SubjectMismatch
} from "../../contracts/interfaces/Types.sol";
import {Batch, Fixture, Item} from "./Fixture.sol";
import {vm} from "./Vm.sol";

contract SharingTest is Fixture {
    CellId private cellId = remember(alice);
    bytes private invalidGrantees = abi.encodePacked(ISharing.InvalidGrantees.selector);

    function test_share_storesAndEmitsItsTerms() public {
        ShareTerms memory terms = shareTerms(cellId, ShareMode.Syndicate, LAUNCH + 30 days, 3);
        Item memory it = shareItem(alice, terms);
        ContractId id = ContractId.wrap(it.subjectId);
        Batch memory batch = batchOf(it);
        vm.assertFalse(parts.sharing.isActive(id));

        vm.expectEmit(address(parts.sharing));
        emit ISharing.ShareCreated(
            id, alice, cellId, terms.mode, terms.granteeIds, terms.expiresAt, it.receiptId, LAUNCH
        );
        send(batch);
        vm.assertTrue(parts.sharing.isActive(id));
        vm.assertEq(
            abi.encode(parts.sharing.shareOf(id)), abi.encode(Share(alice, cellId, terms.mode, terms.expiresAt, false))
        );
    }

    function testFuzz_isActive_endsAtTheSecondOfExpiry(uint32 seed) public {
        uint256 expiresAt = LAUNCH + 1 + seed % 1 days;
        ContractId id = ContractId.wrap(send(_item(ShareMode.Temporary, expiresAt, 1)));
        vm.warp(expiresAt - 1);
        vm.assertTrue(parts.sharing.isActive(id));
        vm.warp(expiresAt);
        vm.assertFalse(parts.sharing.isActive(id));
    }

    function test_share_holdsEachModeToItsExpiries() public {
        send(_item(ShareMode.Temporary, LAUNCH + 1, 1));
        send(_item(ShareMode.Temporary, LAUNCH + 1 days, 1));
        send(_item(ShareMode.Permanent, 0, 1));
        send(_item(ShareMode.Syndicate, 0, 1));
        send(_item(ShareMode.Syndicate, LATEST_TIME, 2));
        _refuseExpiry(ShareMode.Temporary, 0);
        _refuseExpiry(ShareMode.Temporary, LAUNCH);
        _refuseExpiry(ShareMode.Temporary, LAUNCH + 1 days + 1);
        _refuseExpiry(ShareMode.Permanent, LAUNCH + 1);
        _refuseExpiry(ShareMode.Syndicate, LAUNCH);
        _refuseExpiry(ShareMode.Syndicate, uint256(LAUNCH) * 1000);
    }

    function test_share_landsInALateBatchAndIsNotActive() public {
        Item memory it = _item(ShareMode.Temporary, LAUNCH + 60, 1);
        skip(2 days);
        vm.assertFalse(parts.sharing.isActive(ContractId.wrap(send(it))));
    }

    function test_share_holdsEachModeToItsNumberOfGrantees() public {
        send(_item(ShareMode.Syndicate, 0, 256));
        refuse(_item(ShareMode.Syndicate, 0, 257), abi.encodeWithSelector(ISharing.TooManyGrantees.selector, 257));
        refuse(_item(ShareMode.Syndicate, 0, 0), abi.encodePacked(ISharing.NoGrantees.selector));
        refuse(_item(ShareMode.Permanent, 0, 2), abi.encodeWithSelector(ISharing.OneGranteeExpected.selector, 2));
        refuse(
            _item(ShareMode.Temporary, LAUNCH + 1, 0), abi.encodeWithSelector(ISharing.OneGranteeExpected.selector, 0)
        );
    }

    function testFuzz_share_revertsForARepeatedGranteeWhateverOrderIsClaimed(uint8[4] memory order, uint8 size) public {
        ShareTerms memory terms = shareTerms(cellId, ShareMode.Syndicate, 0, 4);
        terms.granteeIds[3] = terms.granteeIds[1];
        terms.granteeOrder = new bytes(3 + size % 2);
        for (uint256 i = 0; i < terms.granteeOrder.length; ++i) {
            terms.granteeOrder[i] = bytes1(order[i] % 5);
        }
        refuse(shareItem(alice, terms), invalidGrantees);
    }

    function test_share_revertsForTheHolderAsItsOwnGrantee() public {
        ShareTerms memory terms = shareTerms(cellId, ShareMode.Syndicate, 0, 2);
        terms.granteeIds[1] = alice;
        refuse(shareItem(alice, terms), invalidGrantees);
    }

    function test_share_revertsForTermsThatAreNotTheContractIds() public {
        Item memory it = _item(ShareMode.Permanent, 0, 1);
        Item memory other = _item(ShareMode.Syndicate, 0, 2);
        it.terms = other.terms;
        refuse(it, abi.encodeWithSelector(SubjectMismatch.selector, it.subjectId, other.subjectId));
    }

    function test_share_revertsForAnotherHoldersCell() public {
        Item memory it = shareItem(bob, shareTerms(cellId, ShareMode.Permanent, 0, 1));
        refuse(it, abi.encodeWithSelector(NotHolder.selector, bob, cellId));
    }

    function test_forget_endsTheCellsSharesAndAllowsNoMore() public {
        ContractId id = ContractId.wrap(send(_item(ShareMode.Permanent, 0, 1)));
        send(forgetItem(alice, cellId));
        vm.assertFalse(parts.sharing.isActive(id));
        refuse(_item(ShareMode.Permanent, 0, 1), abi.encodeWithSelector(IBlacklist.AlreadyErased.selector, cellId));
    }

    function test_revoke_endsAShareForGood() public {
        Item memory share = _item(ShareMode.Syndicate, 0, 3);
        ContractId id = ContractId.wrap(send(share));
        Item memory it = _revokeItem(alice, share.subjectId);
        RevocationId revocationId =
            RevocationId.wrap(sha256(abi.encodePacked("SAIHM-REVOCATION-v1", id, it.receiptId)));
        Batch memory batch = batchOf(it);

        vm.expectEmit(address(parts.sharing));
        emit ISharing.ShareRevoked(id, alice, revocationId, it.receiptId, LAUNCH);
        send(batch);
        vm.assertFalse(parts.sharing.isActive(id));
        refuse(it, abi.encodeWithSelector(ISharing.AlreadyRevoked.selector, id));
        refuse(share, abi.encodeWithSelector(ISharing.ShareExists.selector, id));
    }

    function test_revoke_revertsForAnotherHoldersOrAnUnknownContract() public {
        bytes32 id = send(_item(ShareMode.Permanent, 0, 1));
        refuse(_revokeItem(bob, id), abi.encodeWithSelector(NotHolder.selector, bob, id));
        refuse(_revokeItem(alice, ~id), abi.encodeWithSelector(ISharing.ShareNotFound.selector, ~id));
    }

    function _item(ShareMode mode, uint256 expiresAt, uint256 grantees) private returns (Item memory) {
        return shareItem(alice, shareTerms(cellId, mode, expiresAt, grantees));
    }

    function _revokeItem(HolderId holderId, bytes32 contractId) private returns (Item memory) {
        return item(Operation.RevokeShare, holderId, contractId);
    }

    function _refuseExpiry(ShareMode mode, uint256 expiresAt) private {
        refuse(_item(mode, expiresAt, 1), abi.encodeWithSelector(ISharing.InvalidExpiry.selector, expiresAt, LAUNCH));
    }
}
