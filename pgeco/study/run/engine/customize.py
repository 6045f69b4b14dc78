"""Compiled functions that put costs on a hierarchy.

A *slot* is one direction of an edge of the hierarchy: `2 * edge` leads up, and `2 * edge + 1` leads down. A *tag* says
what a slot stands for in one lane: `-1 - arc` for an arc of the network, or two slots in a row, packed as
`first << 32 | second`.

The loops visit triangles. The edges `near` and `far` lead up from the vertex `low`, and `top` joins their upper ends.
"""

import numpy as np

from pgeco.search.compiler import compiled
from pgeco.study.run.engine.lanes import relax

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
                near_up, far_up, top_up = 2 * near, 2 * far, 2 * top
                near_down, far_down, top_down = near_up + 1, far_up + 1, top_up + 1
                relax(best, tags, top_up, best, near_down, best, far_up, near_down << 32 | far_up)
                relax(best, tags, top_down, best, far_down, best, near_up, far_down << 32 | near_up)


@compiled
def mark_needed(first: np.ndarray, head: np.ndarray, best: np.ndarray, least: np.ndarray, needed: np.ndarray) -> None:
    """Mark the slots that, in some lane, no path through higher vertices beats. `least` starts as a copy of `best`."""
    for low in range(len(first) - 2, -1, -1):
        for near in range(first[low], first[low + 1]):
            top = first[head[near]]
            for far in range(near + 1, first[low + 1]):
                while head[top] != head[far]:
                    top += 1
                near_up, far_up, top_up = 2 * near, 2 * far, 2 * top
                near_down, far_down, top_down = near_up + 1, far_up + 1, top_up + 1
                relax(least, None, far_up, least, near_up, least, top_up, 0)
                relax(least, None, near_up, least, far_up, least, top_down, 0)
                relax(least, None, far_down, least, top_down, least, near_down, 0)
                relax(least, None, near_down, least, top_up, least, far_down, 0)
    for slot in range(len(best)):
        for lane in range(best.shape[1]):
            # The margin keeps a slot that only rounding makes look beaten.
            cost = best[slot, lane]
            if cost < np.inf and cost <= least[slot, lane] * (1 + 1e-12):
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
                if tag >= 0:
                    tag = start[tag >> 32] << 32 | start[tag & LOW_BITS]
                expansions[count, 0] = mask
                expansions[count, 1] = tag
            count += 1
    return count
