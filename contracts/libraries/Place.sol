// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.28;

/// @dev Where a receipt stands in history, packed once for a batch and then stepped from record to record.
/// | ordinal: 48 bits | the batch's sequence: 48 | the block's time: 48 |
type Place is uint256;

using {next, ordinal} for Place global;

function placeOf(uint48 firstOrdinal, uint48 sequence) view returns (Place) {
    return Place.wrap((uint256(firstOrdinal) << 96) | (uint256(sequence) << 48) | uint48(block.timestamp));
}

function next(Place place) pure returns (Place) {
    unchecked {
        return Place.wrap(Place.unwrap(place) + (1 << 96));
    }
}

function ordinal(Place place) pure returns (uint48) {
    return uint48(Place.unwrap(place) >> 96);
}
