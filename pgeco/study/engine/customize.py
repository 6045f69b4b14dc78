"""Compiled steps that put costs on a hierarchy.

A *tag* says what a slot stands for in one lane: `-1 - arc` for an arc of the network, or two slots in a row, packed
as `first << 32 | second`.
"""

import numpy as np

from pgeco.network.search.compiler import compiled
from pgeco.study.engine.lanes import relax

LOW_BITS = (1 << 32) - 1


@compiled
def price_shortcuts(
    first: np.ndarray, head: np.ndarray, arc_slot: np.ndarray, costs: np.ndarray, best: np.ndarray, tags: np.ndarray
) -> None:
    """Give each slot the least cost of a path between its ends through lower vertices."""
    for arc in range(len(arc_slot)):
        slot = arc_slot[arc]
        if slot >= 0:
            for lane in range(costs.shape[1]):
                if costs[arc, lane] < best[slot, lane]:
                    best[slot, lane] = costs[arc, lane]
                    tags[slot, lane] = -1 - arc
    for low in range(len(first) - 1):
        for near in range(first[low], first[low + 1]):
            top = first[head[near]]
            for far in range(near + 1, first[low + 1]):
                while head[top] != head[far]:
                    top += 1
                relax(best, tags, 2 * top, best, 2 * near + 1, best, 2 * far, (2 * near + 1) << 32 | 2 * far)
                relax(best, tags, 2 * top + 1, best, 2 * far + 1, best, 2 * near, (2 * far + 1) << 32 | 2 * near)


@compiled
def mark_needed(first: np.ndarray, head: np.ndarray, best: np.ndarray, least: np.ndarray, needed: np.ndarray) -> None:
    """Mark the slots that, in some lane, no path through higher vertices beats. `least` starts as a copy of `best`."""
    for low in range(len(first) - 2, -1, -1):
        for near in range(first[low], first[low + 1]):
            top = first[head[near]]
            for far in range(near + 1, first[low + 1]):
                while head[top] != head[far]:
                    top += 1
                relax(least, None, 2 * far, least, 2 * near, least, 2 * top, 0)
                relax(least, None, 2 * near, least, 2 * far, least, 2 * top + 1, 0)
                relax(least, None, 2 * far + 1, least, 2 * top + 1, least, 2 * near + 1, 0)
                relax(least, None, 2 * near + 1, least, 2 * top, least, 2 * far + 1, 0)
    for slot in range(len(best)):
        for lane in range(best.shape[1]):
            # The margin keeps a slot that only rounding makes look beaten.
            if best[slot, lane] < np.inf and best[slot, lane] <= least[slot, lane] * (1 + 1e-12):
                needed[slot] = True


@compiled
def list_expansions(best: np.ndarray, tags: np.ndarray, start: np.ndarray, expansions: np.ndarray) -> int:
    """List each slot's distinct tags from `start[slot]` on, as rows of (bit mask of lanes, tag), and count them.

    The listed tags name rows of this list instead of slots. With an empty `expansions` it only counts.
    """
    count = 0
    for slot in range(len(best)):
        start[slot] = count
        listed = 0
        for lane in range(best.shape[1]):
            if listed >> lane & 1 or best[slot, lane] == np.inf:
                continue
            tag = tags[slot, lane]
            mask = 0
            for other in range(lane, best.shape[1]):
                if tags[slot, other] == tag and best[slot, other] < np.inf:
                    mask |= 1 << other
            listed |= mask
            if len(expansions):
                expansions[count, 0] = mask
                expansions[count, 1] = tag if tag < 0 else start[tag >> 32] << 32 | start[tag & LOW_BITS]
            count += 1
    return count
