"""The report's tables: by trip and by consignment, and their sums."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas

from pgeco.fleet.report import sharing
from pgeco.fleet.report.factors import Factor
from pgeco.fleet.report.hauls import Driven, Haul, Outcome
from pgeco.fleet.report.selection import Selection
from pgeco.store.trucks import Truck
from pgeco.trip.frames import records

EMISSIONS = ["co2e_ttw_kg", "co2e_wtt_kg", "co2e_wtw_kg"]
OF_EMPTY_TRIPS = "of_empty_trips_co2e_wtw_kg"
_FREIGHT = ["freight_t", "freight_tkm"]
_AMOUNTS = [
    *("distance_km", "empty_km", *_FREIGHT, "driven_tkm", "fuel_l", "grid_kwh", "energy_kwh"),
    *(*EMISSIONS, "ferry_km", "ferry_co2e_kg"),
]
_BORNE = ["fuel_l", "grid_kwh", *EMISSIONS, OF_EMPTY_TRIPS, "ferry_co2e_kg"]
_SOURCES = ["logged", "modelled"]  # How many hauls of each kind are in a row, which gives its `basis`.
_LABELS = ["trip", "date", "customer", "vehicle", "truck", "line"]
_OF_GOODS = ["origin", "destination", "freight_t", "shortest_km", "freight_tkm", "share_pct"]
PART_OF_A_ROUND = "part of a round"  # What a customer is told of one that it shares.
_PLAUSIBLE_FACTOR = 2  # Logged consumption that is further from the modelled may be in another unit, or for two ways.


class Accounts:
    """The `trips` and the `consignments` of a selection, which add up to the same figures."""

    def __init__(
        self,
        driven: Sequence[Driven],
        failed: Iterable[Haul],
        selection: Selection,
        trucks: Mapping[str, Truck],
        factors: Mapping[str, Mapping[str, Factor]],
    ) -> None:
        pools, shares = sharing.share(driven, failed)
        rows = {
            position: _labels(haul, selection) | _figures(haul, outcome, trucks[haul.truck], factors[haul.truck])
            for position, (haul, outcome) in enumerate(driven)
            if selection.holds(haul)
        }
        hauls = pandas.DataFrame(rows.values(), index=list(rows))
        hauls["pool"] = pandas.Series(pools)
        hauls[OF_EMPTY_TRIPS] = hauls.co2e_wtw_kg.where(hauls.freight_tkm == 0, 0)
        hauls["is_borne"] = hauls.pool.isin(shares.pool)
        goods = _goods(driven, selection)
        if selection.customer is not None:
            hauls, goods = _of_customer(selection.customer, hauls, goods, shares)
        self.dates = hauls.date if selection.customer is None else hauls.date[hauls.is_own | (hauls.freight_t > 0)]
        self.idle_vehicles = sorted(set(hauls.vehicle.fillna(hauls.truck)[~hauls.is_borne]))
        self._goods = _with_shares(goods, hauls, shares)
        self._hauls = hauls.assign(trips=1) if selection.customer is None else _without_others(hauls)

        # A line's number, or a share of a whole, would tell a customer how much else there is.
        hidden = [] if selection.customer is None else ["line", "share_pct"]
        labels, of_goods = ([key for key in keys if key not in hidden] for keys in (_LABELS, _OF_GOODS))
        trips = _with_basis(self._hauls.reset_index(drop=True))
        self.trips = _with_ratios(trips[[*labels, "basis", *_AMOUNTS]]).assign(warnings=trips.warnings)
        self.consignments = _with_basis(self._goods)[[*labels, *of_goods, "basis", *_BORNE]]

    @property
    def trucks(self) -> pandas.DataFrame:
        """A row for each truck. Its intensity counts its empty trips too."""
        return _sums(self._hauls, "truck", ["trips", *_AMOUNTS])

    @property
    def customers(self) -> pandas.DataFrame:
        """A row for each customer, and one for all that has none. It has no rows if no customer is named."""
        sums = _sums(self._goods, "customer", [*_FREIGHT, *_BORNE])
        return sums if sums.customer.notna().any() else sums[:0]

    @property
    def total(self) -> dict[str, Any]:
        """The figures of all the trucks together."""
        as_one_truck = _sums(self._hauls.assign(truck=""), "truck", ["trips", *_AMOUNTS])
        return records(as_one_truck.drop(columns="truck"))[0]


def _labels(haul: Haul, selection: Selection) -> dict[str, Any]:
    texts = (selection.name_of(haul), haul.date, ", ".join(haul.customers), haul.plate, haul.truck)
    return dict(zip(_LABELS, [*(text or None for text in texts), haul.line], strict=True))


def _figures(haul: Haul, outcome: Outcome, truck: Truck, factors: Mapping[str, Factor]) -> dict[str, Any]:
    legs, goods, warnings = outcome
    by_road = [(leg["payload_kg"], leg["length_m"] - leg["ferry_m"]) for leg in legs]
    row = {
        "payer": haul.customer if all(each.customer == haul.customer for each in goods) else "",
        "distance_km": sum(road_m for _, road_m in by_road) / 1000,
        "empty_km": sum(road_m for load_kg, road_m in by_road if not load_kg) / 1000,
        "freight_t": sum(each.weight_kg for each in goods) / 1000,
        "freight_tkm": float(sum(each.freight_tkm for each in goods)),
        "driven_tkm": sum(load_kg * road_m for load_kg, road_m in by_road) / 1e6,
        "ferry_km": sum(leg["ferry_m"] for leg in legs) / 1000,
        "ferry_co2e_kg": sum(leg["ferry_co2e_kg"] for leg in legs),
        "logged": float(haul.logged is not None),
        "modelled": float(haul.logged is None),
    }
    key, unit = ("fuel_l", "L") if truck["battery_kwh"] is None else ("energy_kwh", "kWh")
    modelled = sum(leg[key] for leg in legs)
    if haul.logged and not 1 / _PLAUSIBLE_FACTOR <= modelled / haul.logged <= _PLAUSIBLE_FACTOR:
        warnings = [*warnings, f"{haul.logged:g} {unit} are logged, where the model gives {modelled:.1f}. Check it."]
    return row | _emissions(haul.logged or modelled, truck, factors) | {"warnings": " ".join(warnings) or None}


def _emissions(used: float, truck: Truck, factors: Mapping[str, Factor]) -> dict[str, float]:
    """The figures of so many litres, or of so many kWh from a battery."""
    if truck["battery_kwh"] is None:
        figures = {"fuel_l": used, "grid_kwh": 0.0, "energy_kwh": used * truck["kwh_per_l"]}
        ttw_kg, wtt_kg = used * factors["co2_kg_per_l"].value, used * factors["upstream_co2e_kg_per_l"].value
    else:
        figures = {"fuel_l": 0.0, "grid_kwh": used / truck["charging_efficiency"], "energy_kwh": used}
        ttw_kg, wtt_kg = 0.0, figures["grid_kwh"] * factors["grid_co2_kg_per_kwh"].value
    return figures | {"co2e_ttw_kg": ttw_kg, "co2e_wtt_kg": wtt_kg, "co2e_wtw_kg": ttw_kg + wtt_kg}


def _goods(driven: Sequence[Driven], selection: Selection) -> pandas.DataFrame:
    """A row for each consignment, with the position of its `haul`."""
    rows = []
    for position, (haul, outcome) in enumerate(driven):
        haul_tkm = sum(goods.freight_tkm for goods in outcome.consignments)
        for goods in outcome.consignments:
            labels = _labels(haul, selection) | {"customer": goods.customer or None, "line": goods.line}
            figures = (goods.weight_kg / 1000, goods.shortest_m / 1000, goods.freight_tkm)
            share_pct = 100 * goods.freight_tkm / haul_tkm if haul_tkm else 0.0
            rows.append((*labels.values(), *goods.ends, *figures, share_pct, *goods.own_ends, position))
    goods = pandas.DataFrame(rows, columns=[*_LABELS, *_OF_GOODS, "own_origin", "own_destination", "haul"])
    return goods.astype(dict.fromkeys(_OF_GOODS[2:], float))


def _of_customer(
    customer: str, hauls: pandas.DataFrame, goods: pandas.DataFrame, shares: pandas.DataFrame
) -> tuple[pandas.DataFrame, pandas.DataFrame]:
    """A customer's part of each haul, and its consignments. The hauls gain `is_own`."""
    goods = goods[goods.customer == customer]
    is_own = hauls.payer == customer
    share_of_pool = shares[shares.goods.isin(goods.index)].groupby("pool").share.sum()
    part = hauls.pool.map(share_of_pool).fillna(0).where(hauls.is_borne, is_own.astype(float))
    parts = hauls.assign(is_own=is_own, customer=customer)
    parts[[*_AMOUNTS, OF_EMPTY_TRIPS]] = hauls[[*_AMOUNTS, OF_EMPTY_TRIPS]].mul(part, axis=0)
    parts[_FREIGHT] = goods.groupby("haul")[_FREIGHT].sum().reindex(hauls.index, fill_value=0.0)

    masked = goods.assign(trip=PART_OF_A_ROUND, origin=goods.own_origin, destination=goods.own_destination)
    is_shared = ~goods.haul.isin(hauls.index[is_own])
    return parts[(part > 0) | (parts.freight_t > 0)], goods.mask(is_shared, masked, axis=0)


def _without_others(parts: pandas.DataFrame) -> pandas.DataFrame:
    """A customer's parts of hauls, without the names, the warnings or the number of those that are not its own."""
    parts = parts.assign(
        trip=parts.trip.where(parts.is_own, PART_OF_A_ROUND), warnings=parts.warnings.where(parts.is_own)
    )
    is_listed = parts.is_own | (parts.freight_t > 0)
    return pandas.concat([parts[is_listed].assign(trips=1), _merged(parts[~is_listed], _AMOUNTS).assign(trips=0)])


def _with_shares(goods: pandas.DataFrame, hauls: pandas.DataFrame, shares: pandas.DataFrame) -> pandas.DataFrame:
    """The hauls' consignments with what they bear. Further rows have what no load bears, or one of another period."""
    keys = [*_BORNE, *_SOURCES]
    shares = shares[shares.goods.isin(goods.index)]  # For a customer, the hauls are cut down to its part already.
    parts = shares.merge(hauls.groupby("pool", as_index=False)[keys].sum())
    of_pool = parts.tkm / parts.groupby("pool").tkm.transform("sum")
    borne = parts[keys].mul(of_pool, axis=0).groupby(parts.goods).sum()
    goods = goods.join(borne.reindex(goods.index, fill_value=0.0))

    is_listed = goods.haul.isin(hauls.index)
    unborne = hauls[~hauls.is_borne]
    rest = [goods[~is_listed & goods.index.isin(borne.index)], unborne.assign(customer=unborne.payer.replace("", None))]
    without_freight = _merged(pandas.concat(rest), _BORNE).assign(freight_t=0.0, freight_tkm=0.0)
    return pandas.concat([goods[is_listed], without_freight], ignore_index=True).astype({"line": "Int64"})


def _merged(empty_runs: pandas.DataFrame, keys: list[str]) -> pandas.DataFrame:
    """One row for each customer and vehicle."""
    groups = empty_runs.groupby(["customer", "vehicle", "truck"], dropna=False)
    return groups[[*keys, *_SOURCES]].sum().reset_index().assign(trip="share of empty runs")


def _sums(rows: pandas.DataFrame, by: str, keys: list[str]) -> pandas.DataFrame:
    sums = rows.groupby(by, dropna=False)[[*keys, *_SOURCES]].sum().reset_index()
    return _with_ratios(_with_basis(sums)[[by, "basis", *keys]])


def _with_basis(rows: pandas.DataFrame) -> pandas.DataFrame:
    return rows.assign(basis=np.select([rows.logged == 0, rows.modelled == 0], ["modelled", "logged"], "mixed"))


def _with_ratios(sums: pandas.DataFrame) -> pandas.DataFrame:
    """Each ratio is NaN where its whole is zero."""
    tkm = sums.freight_tkm.where(sums.freight_tkm != 0)
    sums = sums.assign(
        co2e_ttw_g_per_tkm=1000 * sums.co2e_ttw_kg / tkm, co2e_wtw_g_per_tkm=1000 * sums.co2e_wtw_kg / tkm
    )
    return sums.assign(empty_pct=100 * sums.empty_km / sums.distance_km) if "empty_km" in sums else sums
