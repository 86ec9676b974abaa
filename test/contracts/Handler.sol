// SPDX-License-Identifier: Apache-2.0
pragma solidity 0.8.37;

import {Choice, Proposal} from "../../contracts/interfaces/IGovernance.sol";
import {IReceiptAnchor} from "../../contracts/interfaces/IReceiptAnchor.sol";
import {ISharing, ShareMode} from "../../contracts/interfaces/ISharing.sol";
import {CellId, ContractId, HolderId, Operation, PropId, Unauthorized} from "../../contracts/interfaces/Types.sol";
import {Batch, Item} from "./Fixture.sol";
import {GovernanceFixture} from "./GovernanceFixture.sol";
import {vm} from "./Vm.sol";

/// @dev The fuzzer calls the `try` functions in any order. Each keeps a model of what should follow, and reverts when
/// the contracts accept what the model refuses, or the reverse. The `check` functions compare state with the model.
contract Handler is GovernanceFixture {
    struct Cell {
        HolderId holderId;
        CellId cellId;
        bool erased;
    }

    struct Grant {
        Item item;
        uint256 cell;
        bool revoked;
    }

    struct Ballot {
        PropId propId;
        uint256 closesAt;
        uint256[4] weights;
        bool[4] voted;
        uint256[3] tally;
    }

    HolderId[4] private _holders = [alice, bob, carol, holder(4)];
    uint256[4] private _balances;
    uint256[4] private _lastDay;
    Cell[] private _cells;
    Grant[] private _grants;
    Ballot[] private _ballots;
    /// @dev Every batch that landed, encoded, with the root that it got. Each has one record.
    bytes[] private _batches;
    bytes32[] private _roots;

    constructor() {
        tryRemember(0);
        tryShare(0);
        tryPropose();
    }

    function tryRemember(uint8 who) public {
        who %= 4;
        _cells.push(Cell(_holders[who], remember(_holders[who]), false));
        if (_lastDay[who] != block.timestamp / 1 days) ++_balances[who];
        _lastDay[who] = block.timestamp / 1 days;
    }

    function tryForget(uint8 which, uint8 who) public {
        Cell storage cell = _cells[which % _cells.length];
        HolderId holderId = who < 128 ? cell.holderId : _holders[who % 4];
        if (_expect(forgetItem(holderId, cell.cellId), holderId == cell.holderId && !cell.erased)) cell.erased = true;
    }

    function tryShare(uint8 which) public {
        uint256 index = which % _cells.length;
        Item memory it = shareItem(_cells[index].holderId, shareTerms(_cells[index].cellId, ShareMode.Syndicate, 0, 2));
        if (_expect(it, !_cells[index].erased)) _grants.push(Grant(it, index, false));
    }

    function tryRevoke(uint8 which, uint8 who) public {
        Grant storage grant = _grants[which % _grants.length];
        HolderId holderId = who < 128 ? grant.item.holderId : _holders[who % 4];
        Item memory it = item(Operation.RevokeShare, holderId, grant.item.subjectId);
        if (_expect(it, holderId == grant.item.holderId && !grant.revoked)) grant.revoked = true;
    }

    function tryShareAgain(uint8 which) public {
        Item memory it = _grants[which % _grants.length].item;
        refuse(it, abi.encodeWithSelector(ISharing.ShareExists.selector, it.subjectId));
    }

    function tryPropose() public {
        Ballot storage ballot = _ballots.push();
        (ballot.propId, ballot.closesAt, ballot.weights) = (signal(), block.timestamp + 14 days, _balances);
    }

    function tryVote(uint8 which, uint8 who, uint8 choice) public {
        Ballot storage ballot = _ballots[which % _ballots.length];
        (who, choice) = (who % 4, choice % 3);
        bool allowed = block.timestamp < ballot.closesAt && _balances[who] > 0 && !ballot.voted[who];
        if (!_expect(voteItem(_holders[who], ballot.propId, Choice(choice)), allowed)) return;
        ballot.voted[who] = true;
        ballot.tally[choice] += ballot.weights[who];
    }

    function tryResend(uint8 which) public {
        bytes memory reason = attempt(RELAYER, abi.decode(_batches[which % _batches.length], (Batch)));
        vm.assertEq(bytes4(reason), IReceiptAnchor.WrongParent.selector);
    }

    function tryWithoutTheRole(address sender) public {
        if (sender == RELAYER) sender = ADMIN;
        vm.assertEq(bytes4(attempt(sender, batchOf(rememberItem(alice)))), Unauthorized.selector);
    }

    function tryWaiting(uint24 duration) public {
        skip(duration % 5 days);
    }

    function checkBlacklist() external view {
        for (uint256 i = 0; i < _cells.length; ++i) {
            vm.assertEq(parts.blacklist.isBlacklisted(_cells[i].cellId), _cells[i].erased);
        }
    }

    function checkShares() external view {
        for (uint256 i = 0; i < _grants.length; ++i) {
            Grant storage grant = _grants[i];
            ContractId contractId = ContractId.wrap(grant.item.subjectId);
            vm.assertEq(parts.sharing.shareOf(contractId).revoked, grant.revoked);
            vm.assertEq(parts.sharing.isActive(contractId), !grant.revoked && !_cells[grant.cell].erased);
        }
    }

    function checkHistory() external view {
        (uint48 batchCount, uint48 receiptCount,) = anchor.head();
        vm.assertEq(abi.encode(batchCount, receiptCount), abi.encode(_roots.length, _roots.length));
        for (uint48 i = 0; i < _roots.length; ++i) {
            vm.assertEq(anchor.rootOf(i + 1), _roots[i]);
        }
    }

    function checkTallies() external view {
        for (uint256 i = 0; i < _ballots.length; ++i) {
            Proposal memory p = proposalOf(_ballots[i].propId);
            uint256[4] memory weights = _ballots[i].weights;
            vm.assertEq(abi.encode(p.tallyFor, p.tallyAgainst, p.tallyAbstain), abi.encode(_ballots[i].tally));
            vm.assertEq(p.supply, weights[0] + weights[1] + weights[2] + weights[3]);
        }
    }

    function checkBalances() external view {
        for (uint256 i = 0; i < 4; ++i) {
            vm.assertEq(parts.votes.balanceOf(_holders[i]), _balances[i]);
        }
        vm.assertEq(parts.votes.totalSupply(), _balances[0] + _balances[1] + _balances[2] + _balances[3]);
    }

    function attempt(address sender, Batch memory batch) internal override returns (bytes memory reason) {
        reason = super.attempt(sender, batch);
        if (reason.length > 0) return reason;
        _batches.push(abi.encode(batch));
        _roots.push(keccak256(batch.records));
    }

    function _expect(Item memory it, bool lands) private returns (bool) {
        vm.assertEq(attempt(RELAYER, batchOf(it)).length == 0, lands);
        return lands;
    }
}
