"""What differs between calibrating a truck with an engine and one with a battery."""

from dataclasses import dataclass

from pgeco.store.trucks import Truck

DRAG, ROLLING, DRIVETRAIN = "drag_coefficient", "rolling_resistance", "drivetrain_efficiency"


@dataclass(frozen=True, kw_only=True)
class Powertrain:
    """How a kind of truck's consumption is logged, and which of its parameters a fit may change."""

    column: str  # The logbook's column of consumption.
    counter_column: str  # The column of the truck's own running count.
    # Words for messages.
    supply: str
    units: str
    symbol: str
    # The parameter for what the truck consumes each second just by running, and the one for its motor's losses.
    idling: str
    efficiency: str
    # The range that a fit may reach for each parameter. These are tighter than what a truck file may state.
    ranges: dict[str, tuple[float, float]]

    @property
    def shapes(self) -> tuple[str, str, str]:
        """The parameters that may be fitted on top of the level."""
        return self.idling, DRAG, ROLLING


_RESISTANCE_RANGES = {DRAG: (0.3, 1.2), ROLLING: (0.003, 0.02)}
ENGINE = Powertrain(
    column="fuel_l",
    counter_column="total_fuel_l",
    supply="fuel",
    units="litres",
    symbol="L",
    idling="engine_friction_kj_per_rev_l",
    efficiency="engine_efficiency",
    ranges={
        "engine_friction_kj_per_rev_l": (0.05, 0.5),
        DRIVETRAIN: (0.6, 0.95),
        "engine_efficiency": (0.3, 0.5),
        **_RESISTANCE_RANGES,
    },
)
BATTERY = Powertrain(
    column="energy_kwh",
    counter_column="total_energy_kwh",
    supply="energy",
    units="kWh",
    symbol="kWh",
    idling="auxiliary_kw",
    efficiency="motor_efficiency",
    ranges={
        "auxiliary_kw": (1, 40),
        DRIVETRAIN: (0.8, 0.98),
        "motor_efficiency": (0.75, 0.97),
        **_RESISTANCE_RANGES,
    },
)


def powertrain_of(truck: Truck) -> Powertrain:
    """`BATTERY` for an electric truck, and `ENGINE` for any other."""
    return ENGINE if truck["battery_kwh"] is None else BATTERY
