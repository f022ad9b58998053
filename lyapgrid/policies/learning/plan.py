"""A plan over several slots, of which the first is carried out."""

import math
from typing import Any

import numpy as np

from lyapgrid.core.errors import SolveError
from lyapgrid.policies.learning.forecast_correction import ForecastCorrection
from lyapgrid.policies.learning.level_value import LevelValue
from lyapgrid.solvers.horizon.rolling import RollingProgram
from lyapgrid.system import Array, Dispatch, Inputs, Observation, System

_HEDGE = 0.25
_HEDGE_FOR_PEAKS = 0.75  # under a demand charge, since a forecast shows the usual load and not its peaks
_PRICES = ("buy_price", "sell_price", "reserve_price")

# Of two slots at the same price, every solver then takes the gain in the earlier and the cost in the later.
_DISCOUNT_PER_HOUR = 1e-4


class Plan:
    """Minimises cost(1) + (1 - hedge) [cost(2..T) - V(level(T))], less the value that its policy puts on level(1).

    Unless it `reads_forecasts`, it expects the usual day, but for what is certain: published prices and the clock.
    """

    program: RollingProgram

    def __init__(
        self,
        system: System,
        slots: int,
        hedge: float | None = None,
        corrects: bool = True,
        reads_forecasts: bool = False,
        fineness: float = 1.0,
    ) -> None:
        self._system, self.slots, self._corrects = system, slots, corrects
        self._read = np.full(system.input_layout.size, True) if reads_forecasts else _certain_inputs(system)
        self._has_storage = bool(system.fleet.usable.any())
        uncertain = _uncertain_inputs(system, reads_forecasts)
        self.foresees_load = not (uncertain & (system.net_load_weights != 0)).any()
        fears_peaks = not self.foresees_load and any(market.demand_charge for market in system.markets)
        default = (_HEDGE_FOR_PEAKS if fears_peaks else _HEDGE) if self._has_storage and uncertain.any() else 0.0
        self.hedge = default if hedge is None else hedge
        self._correction = ForecastCorrection(system, slots - 1)
        self._end_value = LevelValue(system, slots, fineness)
        self.unplanned, self._found = 0, True

    def formulate(self, model: Any) -> None:
        if self._has_storage:
            self._end_value.formulate(model)
        model.cost.set_value(sum(self._weight(t) * model.slot_cost[t] for t in model.slots))

    def _weight(self, slot: int) -> float:
        hours = (slot - 1) * self._system.slot_hours
        return (1 - self.hedge) * (1 - _DISCOUNT_PER_HOUR) ** hours if hours else 1.0

    def load(self, observation: Observation, slopes: Array, keeps_peak: bool) -> None:
        """`slopes` are those of V at the end of slot T. If it `keeps_peak`, this month's stands for the next one's."""
        self._forecast = self._forecast_in(observation)
        expected = self._correction.corrected(observation, self._forecast) if self._corrects else self._forecast
        expected = Inputs(expected.layout, expected.values.copy())
        if keeps_peak:
            expected.peak_mw_resets[:] = 0.0
        left = observation.slots_left
        left = self.slots if left is None else left
        self._limits_mw: Array | None = None
        if left < self.slots:
            self._ignore_slots_after(left, expected)
        if self._has_storage:
            weight = 0.0 if left < self.slots else self._weight(self.slots)
            self._end_value.write(self.program, observation.state.storage_mwh, slopes, weight)
        self.program.load(observation)
        self.program.load_inputs(expected, start=1)

    def _forecast_in(self, observation: Observation) -> Inputs:
        forecast = observation.forecast(self.slots - 1)
        if self._read.all():
            return forecast
        return Inputs(forecast.layout, np.where(self._read, forecast.values, observation.usual(self.slots - 1).values))

    def _ignore_slots_after(self, left: int, expected: Inputs) -> None:
        """When the run is over, energy earns nothing and the month's peak is settled."""
        self._limits_mw = self.program["discharge_limit_mw"].copy()
        self.program["discharge_limit_mw"][left + 1 :] = 0.0
        for part in expected.layout.names.keys() & _PRICES:
            getattr(expected, part)[left:] = 0.0
        for part in self._system.declared.resetting:
            getattr(expected, f"{part}_resets")[left:] = 1.0

    def solve(self) -> Dispatch | None:
        """None where the forecasts allow no plan."""
        try:
            dispatch = self.program.solve()
        except SolveError:
            dispatch = None
        finally:
            if self._limits_mw is not None:
                self.program["discharge_limit_mw"] = self._limits_mw
        self._found = dispatch is not None
        return dispatch

    def record(self, observation: Observation) -> None:
        self._correction.record(observation, self._forecast)
        self.unplanned += not self._found
        self.program.roll()

    def get_state(self) -> dict[str, Any]:
        return {"correction": self._correction.get_state(), "unplanned": self.unplanned}

    def set_state(self, state: dict[str, Any]) -> None:
        self._correction.set_state(state["correction"])
        self.unplanned = state["unplanned"]


def slots_to_plan(system: System, hours: float) -> int:
    """A day or more is stretched over all prices that can be published, up to the end of a day of 25 hours."""
    published = [market.published_hour for market in system.markets if market.published_hour is not None]
    slots = max(round(hours / system.slot_hours), 1)
    if published and hours >= 24:
        return max(slots, math.ceil((49 - min(published)) / system.slot_hours))
    return slots


def needs_a_plan(system: System) -> bool:
    """Whether a value on the level cannot hold all that matters: published prices, cycles left, offers, standby."""
    offers = [offer for piece in system.pieces for offer in getattr(piece, "offers", ()) if offer.from_storage]
    return (
        any(market.prices_published for market in system.markets)
        or any(unit.max_cycles_per_day is not None for unit in system.storages)
        or any(offer.reserve.price is not None or offer.reserve.block_hours for offer in offers)
        or any(len(getattr(piece, "corrective", ())) > 1 for piece in system.pieces)
    )


def _certain_inputs(system: System) -> np.ndarray:
    certain = Inputs.zeros(system.input_layout)
    for part in system.declared.clock_inputs:
        getattr(certain, part)[:] = 1
    certain.buy_price[:] = certain.sell_price[:] = [bool(market.prices_published) for market in system.markets]
    return certain.values > 0


def _uncertain_inputs(system: System, reads_forecasts: bool) -> np.ndarray:
    """Which series are neither published, nor a fixed profile, nor forecast exactly."""
    sources = [source for part in system.sources.values() for source in part]
    fixed = np.array([series.law.kind in ("constant", "profile") for _, series, _ in sources], dtype=bool)
    exact = np.array([reads_forecasts and forecast == "exact" for _, _, forecast in sources], dtype=bool)
    return ~(_certain_inputs(system) | fixed | exact)
