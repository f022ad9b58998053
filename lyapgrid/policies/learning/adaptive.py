"""A policy that learns the value of stored energy from the past, and needs no forecast."""

import dataclasses
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from lyapgrid.core.conveniences import attached
from lyapgrid.core.errors import InputError, SolveError
from lyapgrid.core.schema import Number
from lyapgrid.policies.base import Policy, Report
from lyapgrid.policies.checked_options import CheckedOptions
from lyapgrid.policies.learning.experience import Experience, read_experience, write_experience
from lyapgrid.policies.learning.level_value import LevelValue, added
from lyapgrid.policies.learning.meter import Connection, Meter
from lyapgrid.policies.learning.meter_learner import MeterLearner
from lyapgrid.policies.learning.plan import Plan, needs_a_plan, slots_to_plan
from lyapgrid.policies.learning.price_probe import PriceProbe
from lyapgrid.policies.learning.value_learner import ValueLearner
from lyapgrid.solvers.dispatch import DispatchProgram
from lyapgrid.solvers.horizon.rolling import RollingProgram
from lyapgrid.system import Array, Dispatch, Observation, Study, System

_DAYS_TO_LEARN = 3
_MOST_PLANNED = 600  # slots: two days of 5 minutes


@dataclass(kw_only=True)
class Adaptive(CheckedOptions, Policy):
    """Minimises the slot's cost less the learnt value of the levels that it leaves.

    The value depends on the time of day, the storage's present and recent price and the net load, and is fitted
    to the last `memory_days`. `trained` names a file from `save`, to start from instead of from nothing.
    With published prices, a limit on cycles or a reserve to sell, it plans over the published prices and the
    usual day. Under a demand charge it learns a peak to defend.
    """

    name: ClassVar[str] = "adaptive"
    memory_days: Annotated[Number, Field(ge=1, le=3660)] = 56
    trained: Path | Experience | None = None

    _fineness = 1.0  # scales the number of the value's bands and pieces
    _slots_per_curve = 1  # of prices, as a rule

    def __post_init__(self) -> None:
        if not isinstance(self.trained, str | Path | Experience | None):
            raise InputError(f"must be the path of a file, not {self.trained!r:.80}", "trained")
        super().__post_init__()
        self._file = self.trained if isinstance(self.trained, Path) else ""
        if isinstance(self.trained, Path):
            self.trained = read_experience(self.trained)

    def train(self, history: Study, solver: Any = "auto", *, solver_options: dict[str, Any] | None = None) -> Self:
        """A copy that has run through the last `memory_days` of `history`, and starts from what it saw there."""
        trained = dataclasses.replace(self, trained=attached.experience_of(self, history, solver, solver_options))
        trained._hooks = self._hooks
        return trained

    def save(self, path: str | Path) -> None:
        """Write what it has learnt to a JSON file."""
        write_experience(self._experience(), Path(path))

    @classmethod
    def load(cls, path: str | Path, **options: Any) -> Self:
        """A policy that starts from a file that `save` wrote."""
        return cls(trained=Path(path), **options)

    def values(self) -> pd.DataFrame:
        """What one more MWh in the cell is worth in the usual conditions, in money per MWh.

        Rows are storages and hours of the day. Columns are levels, as shares of the way from empty to full.
        """
        return self._experience().values(self.memory_days)

    def plot(self) -> Any:
        """The learnt values, as a matplotlib figure."""
        return attached.plots().values.learnt_values(self.values())

    def _experience(self) -> Experience:
        """That of a running policy, as a controller holds it, or else that of the training."""
        learner, last_time = getattr(self, "_learner", None), getattr(self, "_last_time", None)
        if learner and last_time:
            minutes, storages, rows = self.system.slot_minutes, self.system.storages, learner.rows
            connection = self._meter.connection if self._meter else None
            return Experience(
                slot_minutes=minutes, storages=storages, last_time=last_time, slots=rows.ravel(), connection=connection
            )
        if isinstance(self.trained, Experience):
            return self.trained
        raise InputError(f"{self.name} has learnt nothing yet; use the policy that `train` returns")

    def prepare(self, system: System) -> None:
        self._learner: ValueLearner | None = None
        self._meter: Meter | None = None
        self._defender: MeterLearner | None = None
        self._for_peaks: Array | None = None
        self._last_time: str | None = None
        self._prices: Array | None = None
        self._unpriced, self._saw_ahead = 0, False
        if isinstance(self.trained, Experience):
            try:
                self.trained.check_fits(system)
            except InputError as error:
                raise InputError(error.cause, f"policy.{self.name}.trained", self._file) from None
        if system.fleet.usable.any():
            self._learner = self._new_learner(system)
            self._level_value = LevelValue(system, fineness=self._fineness)
            if isinstance(self.trained, Experience):
                self._learner.remember(self.trained.rows)
                self._take_rows_from(metered=self.trained.connection is not None)
        self._prepare_plan(system)

    def _new_learner(self, system: System) -> ValueLearner:
        if (connection := Connection.of(system, hooked=bool(self._hooks))) is None:
            return ValueLearner(system.fleet, system.slots_per_day, self.memory_days, self._fineness)
        self._meter = Meter(connection, system.storages, system.slot_minutes)
        learner = MeterLearner(self._meter, self.memory_days)
        self._defender = learner if connection.demand_charge else None
        return learner

    def _take_rows_from(self, metered: bool) -> None:
        if isinstance(self._learner, MeterLearner) and not metered:
            self._learner.convert_probed_rows()

    def _prepare_plan(self, system: System) -> None:
        self._plan = Plan(system, min(slots_to_plan(system, 24), _MOST_PLANNED))
        self._plans = bool(self._learner) and self._plan.slots > 1 and needs_a_plan(system)

    def _build(self) -> None:
        super()._build()
        if self._learner:
            self._probe = self._meter or PriceProbe(self.system, self._compile, self._slots_per_curve)
        if self._plans:
            model = self._formulated(self._formulate_plan, self._plan.slots)
            self._plan.program = RollingProgram(model, self.system, self._engine)

    def _formulate_plan(self, model: Any) -> None:
        self.formulate(model)
        self._plan.formulate(model)

    def formulate(self, model: Any) -> None:
        if self._learner:
            self._level_value.formulate(model)

    def decide(self, observation: Observation) -> Dispatch:
        self._look_at(observation)
        if self._defender:
            load_mw, foreseen = self._net_load_mw(observation), self._plans and self._plan.foresees_load
            observation, self._for_peaks = self._defender.defended(observation, load_mw, foreseen)
        planned = self._planned(observation) if self._plans else None
        return super().decide(observation) if planned is None else planned

    def _planned(self, observation: Observation) -> Dispatch | None:
        end_slopes = self._usual_slopes(observation, ahead=self._plan.slots - 1)
        self._plan.load(observation, end_slopes, keeps_peak=self._defender is not None)
        self._write_values(self._plan.program, observation, self._plan.hedge)
        return self._plan.solve()

    def _look_at(self, observation: Observation) -> None:
        """A slot that cannot be probed teaches nothing. If it has no dispatch either, that error tells more."""
        self._prices = None
        if self._learner:
            with suppress(SolveError):
                self._prices = self._probe.prices(observation)

    def update(self, observation: Observation) -> None:
        self._write_values(self.program, observation, 1.0)

    def _write_values(self, program: DispatchProgram, observation: Observation, weight: float) -> None:
        """The value of the levels that this slot leaves. After the run's last, they have none."""
        if self._learner:
            slopes = self._present_slopes(observation) * (observation.slots_left != 0)
            if self._for_peaks is not None:
                slopes, weight = added(weight * slopes, self._for_peaks), 1.0
            self._level_value.write(program, observation.state.storage_mwh, slopes, weight)

    def _present_slopes(self, observation: Observation) -> Array:
        if self._learner and self._prices is not None:
            net_load_mw = self._net_load_mw(observation)
            return self._learner.slopes(observation.slot_of_day, net_load_mw, self._prices, observation.slots_left)
        return self._usual_slopes(observation)

    def _net_load_mw(self, observation: Observation) -> float:
        return float(self.system.net_load_mw(observation.inputs))

    def _usual_slopes(self, observation: Observation, ahead: int = 0) -> Array:
        """The value at the end of the slot so many after this one, in the usual conditions."""
        left = observation.slots_left
        ahead = ahead if left is None else min(ahead, left)  # each other end of the run would need a fit of its own
        slot_of_day = observation.slot_of_day + ahead
        if self._learner and (fit := self._learner.fit):
            return fit.usual_slopes(slot_of_day, None if left is None else left - ahead)
        if self._learner and self._prices is not None:
            return self._learner.slopes(slot_of_day, 0.0, self._prices)
        return np.zeros((len(self.system.storages), 1))

    def record(self, observation: Observation, dispatch: Dispatch) -> None:
        if self._plans:
            self._plan.record(observation)
        if not self._learner:
            return
        if self._last_time is None and isinstance(self.trained, Experience):
            trained_until = pd.Timestamp(self.trained.last_time).tz_localize(None)
            self._saw_ahead = trained_until >= observation.time.replace(tzinfo=None)
        if self._prices is None:
            self._unpriced += 1
        else:
            self._learner.record(observation.slot_of_day, self._net_load_mw(observation), self._prices)
            self._last_time = observation.time.isoformat()

    def get_state(self) -> dict[str, Any]:
        return {
            "learner": self._learner and self._learner.get_state(),
            "last_time": self._last_time,
            "unpriced": self._unpriced,
            "saw_ahead": self._saw_ahead,
            "metered": self._meter is not None,
            **self._plan.get_state(),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        if self._learner:
            self._learner.set_state(state["learner"])
            self._take_rows_from(metered=state.get("metered", False))
        self._last_time, self._unpriced, self._saw_ahead = state["last_time"], state["unpriced"], state["saw_ahead"]
        if "correction" in state:  # format 1 has it for mpc alone
            self._plan.set_state(state)

    def _is_too_short(self, slots_seen: int) -> bool:
        return slots_seen < min(_DAYS_TO_LEARN, self.memory_days) * self.system.slots_per_day

    def report(self) -> Report:
        report = Report(parameters={"memory_days": self.memory_days})
        if isinstance(self.trained, Experience):
            report.parameters |= {"trained": str(self._file) or True, "trained_until": self.trained.last_time}
            if self._saw_ahead:
                report.notes.append(
                    f"was trained on slots up to {self.trained.last_time}, which is not before this run's start; "
                    "if they are the same data, the result is flattered"
                )
        if self._learner and self._is_too_short(len(self._learner.rows)):
            report.notes.append(
                f"has seen under {_DAYS_TO_LEARN} days, and spends the first learning the daily pattern; "
                "run more slots, or train it on history first"
            )
        if self._learner and not self._defender and any(market.demand_charge for market in self.system.markets):
            report.notes.append(
                "learns no peak to defend, which it can do only for loads with one market and no generator; "
                "it may save little of the demand_charge"
            )
        if self._unpriced:
            report.notes.append(f"learnt nothing from {self._unpriced} slots, in which no solver found the prices")
        if unplanned := self._plan.unplanned:
            report.notes.append(f"found no plan for the forecasts in {unplanned} slots, and decided them alone")
        return report


def experience_in(policy: Adaptive) -> Experience:
    """What a running policy has seen so far."""
    return policy._experience()
