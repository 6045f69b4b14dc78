"""The compiled search: for each pair, every lane's path, and sums along them."""

import numpy as np

from pgeco.search.compiler import compiled
from pgeco.study.run.engine.lanes import prefetch, relax

LOW_BITS = (1 << 32) - 1


@compiled
def _climb(
    vertex: int,
    parent: np.ndarray,
    depth: np.ndarray,
    first: np.ndarray,
    shortcuts: np.ndarray,
    costs: np.ndarray,
    label: np.ndarray,
    came_by: np.ndarray,
) -> None:
    """Label the ancestors of `vertex`. No two have one depth, so labels are indexed by depth and stay in the cache."""
    for level in range(depth[vertex] + 1):
        start = 0.0 if level == depth[vertex] else np.inf
        for lane in range(label.shape[1]):
            label[level, lane] = start
    while vertex >= 0:
        level = depth[vertex]
        for shortcut in range(first[vertex], first[vertex + 1]):
            upper_level, expansion = shortcuts[shortcut, 0], shortcuts[shortcut, 1]
            relax(label, came_by, upper_level, label, level, costs, shortcut, level << 32 | expansion)
        vertex = parent[vertex]


@compiled
def _retrace(
    end: int,
    meeting: np.ndarray,
    least: np.ndarray,
    came_by: np.ndarray,
    waiting: np.ndarray,
    queue: np.ndarray,
    size: int,
) -> int:
    """Queue the shortcuts from each lane's meeting level back to level `end`, each with the lanes that take it."""
    lanes = came_by.shape[1]
    for lane in range(lanes):
        if least[0, lane] < np.inf:
            waiting[meeting[0, lane]] |= 1 << lane
    for level in range(end):
        lane = 0
        while waiting[level]:
            if waiting[level] >> lane & 1:
                tag = came_by[level, lane]
                mask = 0
                for other in range(lane, lanes):
                    if came_by[level, other] == tag:
                        mask |= 1 << other
                mask &= waiting[level]
                waiting[level] ^= mask
                waiting[tag >> 32] |= mask
                queue[size, 0] = mask
                queue[size, 1] = tag & LOW_BITS
                size += 1
            lane += 1
    waiting[end] = 0
    return size


@compiled
def _unpack(stack: np.ndarray, size: int, expansions: np.ndarray, used_by: np.ndarray, arcs: np.ndarray) -> int:
    """Expand the stacked shortcuts into `arcs`, and note in `used_by` which lanes drive each."""
    count = 0
    # Most of the time goes into waiting for rows, so each is asked for as soon as it is stacked.
    for stacked in range(size):
        prefetch(expansions, stack[stacked, 1])
    while size:
        size -= 1
        left, row = stack[size, 0], stack[size, 1]
        while left:
            mask, tag = expansions[row, 0] & left, expansions[row, 1]
            row += 1
            if not mask:
                continue
            left ^= mask
            if tag < 0:
                arc = -1 - tag
                if not used_by[arc]:
                    arcs[count] = arc
                    count += 1
                used_by[arc] |= mask
            else:
                stack[size, 0], stack[size, 1] = mask, tag >> 32
                stack[size + 1, 0], stack[size + 1, 1] = mask, tag & LOW_BITS
                prefetch(expansions, tag >> 32)
                size += 2
    return count


@compiled
def _collect(arcs: np.ndarray, count: int, road: np.ndarray, used_by: np.ndarray, masks: np.ndarray) -> None:
    """Fill a row of `masks` for each arc: the lanes that drive it, and those that drive its road. Clear `used_by`."""
    for index in range(count):
        masks[index, 0] = masks[index, 1] = used_by[arcs[index]]
        used_by[arcs[index]] = 0
    if len(road):
        for index in range(count):
            used_by[road[arcs[index]]] |= masks[index, 0]
        for index in range(count):
            masks[index, 1] = used_by[road[arcs[index]]]
        for index in range(count):
            used_by[road[arcs[index]]] = 0


@compiled
def _add_up(
    arcs: np.ndarray,
    count: int,
    masks: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
    run: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add up each run of arcs that the same lanes drive, then credit it to the sums that it belongs to."""
    for index in range(count):
        arc, on_arc, on_road = arcs[index], masks[index, 0], masks[index, 1]
        for column in range(len(run)):
            run[column] += values[arc, column]
        following = index + 1
        if following == count or masks[following, 0] != on_arc or masks[following, 1] != on_road:
            for which in range(len(totals)):
                is_driven = on_arc & sums[0, which] != 0
                is_unshared = on_road & sums[1, which] == 0
                # An unsigned index needs no check for a negative one, and a product needs no branch.
                totals[which] += run[np.uint64(sums[2, which])] * (is_driven & is_unshared)
            for column in range(len(run)):
                run[column] = 0.0


@compiled
def search(
    sources: np.ndarray,
    targets: np.ndarray,
    parent: np.ndarray,
    depth: np.ndarray,
    labels: np.ndarray,
    tags: np.ndarray,
    up: tuple[np.ndarray, np.ndarray, np.ndarray],
    down: tuple[np.ndarray, np.ndarray, np.ndarray],
    expansions: np.ndarray,
    road: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
    totals: np.ndarray,
    routed: np.ndarray,
    weights: np.ndarray,
    carried: np.ndarray,
) -> None:
    """Fill a row of `totals` for each pair, and `routed` with the bit mask of the lanes that have a path.

    A column of `sums` is (bit of its lane, bit of the lane to leave out, column of `values`). `road` may be empty.
    So may `weights`; otherwise each pair's is added to `carried` on the arcs of the first sum's path.
    `labels` and `tags` are room for each climb, level and lane.
    """
    _, height, lanes = labels.shape
    forward, backward, forward_by, backward_by = labels[0], labels[1], tags[0], tags[1]
    least = np.empty((1, lanes), np.float64)
    meeting = np.empty((1, lanes), np.int64)
    # Each lane stacks at most a shortcut for each level on either side, and one more for each level that it unpacks.
    stack = np.empty((3 * (height + 1) * lanes, 2), np.int64)
    waiting = np.zeros(height, np.int64)
    used_by = np.zeros(len(values), np.int64)
    arcs = np.empty(len(values), np.int64)
    run = np.zeros(values.shape[1], np.float64)
    masks = np.empty((len(values), 2), np.int64)

    for pair in range(len(sources)):
        source, target = sources[pair], targets[pair]
        _climb(source, parent, depth, up[0], up[1], up[2], forward, forward_by)
        _climb(target, parent, depth, down[0], down[1], down[2], backward, backward_by)

        # Each lane's two climbs meet at the lowest common ancestor of the ends, or above it.
        common, other = source, target
        while common != other and common >= 0:
            common, other = min(common, other), max(common, other)
            common = parent[common]
        for lane in range(lanes):
            least[0, lane] = np.inf
        for level in range(depth[common] + 1 if common >= 0 else 0):
            relax(least, meeting, 0, forward, level, backward, level, level)
        for lane in range(lanes):
            if least[0, lane] < np.inf:
                routed[pair] |= 1 << lane

        size = np.int64(0)  # For a literal, the callees would be compiled twice.
        for end, came_by in ((source, forward_by), (target, backward_by)):
            size = _retrace(depth[end], meeting, least, came_by, waiting, stack, size)
        count = _unpack(stack, size, expansions, used_by, arcs)
        _collect(arcs, count, road, used_by, masks)
        _add_up(arcs, count, masks, values, sums, run, totals[pair])
        if len(weights):
            for index in range(count):
                carried[arcs[index]] += weights[pair] * (masks[index, 0] & sums[0, 0] != 0)
