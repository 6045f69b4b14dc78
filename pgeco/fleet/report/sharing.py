"""Who bears each haul's emissions.

A *pool* is a set of consignments that share something by their tonne-kilometres. A haul with freight has a pool
of its own. One without goes to a pool of its vehicle's, whatever a report selects. So the reports of several customers,
or of several periods, add up to that of all.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import pandas

from pgeco.fleet.report.hauls import Driven, Haul

_ANY = "*"


def _pools_of(haul: Haul, customer: str) -> list[Hashable]:
    """The pools of a haul's vehicle, from the closest: the customer's in that month or in any, and then everybody's."""
    whose = [(customer,), ()] if customer else [()]
    return [(haul.vehicle, month, *owner) for owner in whose for month in (haul.month, _ANY)]


def vehicles_to_complete(driven: Sequence[Driven]) -> set[str]:
    """Those with an empty haul whose closest pool is empty, so that their hauls of other months count too."""
    filled = {
        pool
        for haul, outcome in driven
        for goods in outcome.consignments
        if goods.freight_tkm
        for pool in _pools_of(haul, goods.customer)
    }
    empty = (haul for haul, outcome in driven if not any(goods.freight_tkm for goods in outcome.consignments))
    return {haul.vehicle for haul in empty if _pools_of(haul, haul.customer)[0] not in filled}


def share(driven: Sequence[Driven], failed: Iterable[Haul]) -> tuple[list[int], pandas.DataFrame]:
    """The number of each haul's pool, and a row of `pool`, `goods` and `share` for each consignment in such a pool.

    `goods` counts the consignments of all the hauls in order. A haul that no load bears has a pool with no rows.
    So has one whose closest loads all `failed` to be routed, since it would otherwise fall on another customer.
    """
    members: dict[Hashable, dict[int, float]] = defaultdict(dict)
    all_goods = ((at, haul, goods) for at, (haul, outcome) in enumerate(driven) for goods in outcome.consignments)
    for number, (at, haul, goods) in enumerate(all_goods):
        if goods.freight_tkm:
            for pool in (at, *_pools_of(haul, goods.customer)):
                members[pool][number] = goods.freight_tkm

    of_failed = {pool for haul in failed for customer in haul.customers or [""] for pool in _pools_of(haul, customer)}
    numbers: dict[Hashable, int] = {}
    pool_of_haul = []
    for at, (haul, _) in enumerate(driven):
        with_loads = (pool for pool in (at, *_pools_of(haul, haul.customer)) if pool in members or pool in of_failed)
        closest = next(with_loads, at)
        pool_of_haul.append(numbers.setdefault(closest if closest in members else at, len(numbers)))
    rows = [(number, *member) for pool, number in numbers.items() for member in members[pool].items()]
    tkm = pandas.DataFrame(rows, columns=["pool", "goods", "tkm"]).astype({"pool": int, "goods": int, "tkm": float})
    return pool_of_haul, tkm.assign(share=tkm.tkm / tkm.groupby("pool").tkm.transform("sum"))
