"""Model predictive control: plan ahead on forecasts, carry out the first slot, and plan again."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from pydantic import Field, StrictBool

from lyapgrid.core.errors import InputError
from lyapgrid.core.schema import Count, Number
from lyapgrid.policies.base import Report
from lyapgrid.policies.learning.adaptive import Adaptive
from lyapgrid.policies.learning.plan import Plan, slots_to_plan
from lyapgrid.policies.learning.price_probe import step_edges_mwh
from lyapgrid.system import Dispatch, Observation, System

_MOST_SLOTS = 2016  # a week of 5-minute slots
_MOST_STRETCHED = 600  # slots
_CYCLES_IN_SIGHT = 3
_ROUGH = 1 / 3


@dataclass(kw_only=True)
class Mpc(Adaptive):
    """Minimises cost(1) + (1 - hedge) [cost(2..T) - V(level(T))] - hedge V(level(1)), with Adaptive's value V.

    Slots 2..T are forecast, and T slots make `horizon_hours`; 24 or more are stretched over all published
    prices, and for large storage with forecasts over up to `large_storage_days`. `hedge` is the weight of a
    second future that goes as the past went, whatever the forecasts say;
    by default 0.25, 0.75 under a demand charge, or 0 if they are all exact.
    Where the forecasts allow no plan, the slot is decided alone. Where only powers vary, V is learnt
    roughly, unless it is `thorough`.
    """

    name: ClassVar[str] = "mpc"
    horizon_hours: Annotated[Number, Field(gt=0)] = 24
    hedge: Annotated[Number, Field(ge=0, lt=1)] | None = None
    correct_forecasts: StrictBool = True
    large_storage_days: Annotated[Count, Field(ge=1, le=31)] = 3
    thorough: StrictBool = False

    def prepare(self, system: System) -> None:
        """A day's plan supplies the detail, so a rough value will do where prices follow the net load."""
        plans_a_day = self.horizon_hours >= 24 and system.slots_per_day > 1
        self._is_rough = plans_a_day and _follows_net_load(system) and not self.thorough
        self._fineness, self._slots_per_curve = (_ROUGH, 2) if self._is_rough else (1.0, 1)
        self._storage_mw = step_edges_mwh(system.fleet)[:, -1].sum() / system.slot_hours
        self._may_reuse = self._reuses = False
        super().prepare(system)

    def _prepare_plan(self, system: System) -> None:
        slots = slots_to_plan(system, self.horizon_hours)
        if slots > _MOST_SLOTS:
            cause = f"is {slots:,} slots of {system.slot_minutes:g} minutes; the limit is {_MOST_SLOTS:,} slots"
            raise InputError(cause, f"policy.{self.name}.horizon_hours")
        if self.horizon_hours >= 24 and self._learner and _has_forecasts(system):
            days = min(_days_of_cycles(system), self.large_storage_days)
            slots = max(slots, min(days * system.slots_per_day, _MOST_STRETCHED))
        self._plan = Plan(
            system, slots, self.hedge, self.correct_forecasts, reads_forecasts=True, fineness=self._fineness
        )
        self._plans = slots > 1 and bool(self._learner or system.ramped or system.keys_beyond_papers)

    def _look_at(self, observation: Observation) -> None:
        """A price curve serves a second slot if the net load has moved by less than the storages can take."""
        self._reuses = False
        if self._learner and self._may_reuse:
            net_load_mw, self._prices = self._learner.last_slot()
            self._reuses = abs(self._net_load_mw(observation) - net_load_mw) < self._storage_mw
        if not self._reuses:
            super()._look_at(observation)

    def record(self, observation: Observation, dispatch: Dispatch) -> None:
        super().record(observation, dispatch)
        self._may_reuse = self._is_rough and self._prices is not None and not self._reuses

    def get_state(self) -> dict[str, Any]:
        return super().get_state() | {"may_reuse_curve": self._may_reuse}

    def set_state(self, state: dict[str, Any]) -> None:
        super().set_state(state)
        self._may_reuse = state.get("may_reuse_curve", False)  # format 1 may lack it

    def _is_too_short(self, slots_seen: int) -> bool:
        """A plan follows its forecasts from the first slot."""
        return not self._plans and super()._is_too_short(slots_seen)

    def report(self) -> Report:
        report = super().report()
        report.parameters |= {
            "horizon_hours": self.horizon_hours,
            "horizon_slots": self._plan.slots,
            "hedge": self._plan.hedge,
            "correct_forecasts": self.correct_forecasts,
            "thorough": not self._is_rough,
        }
        report.statistics["unplanned_slots"] = self._plan.unplanned
        return report


def _follows_net_load(system: System) -> bool:
    """Whether a slot differs from the last in powers alone: no price, availability or commitment can change."""
    return system.commitment is None and bool(system.net_load_weights.all())


def _has_forecasts(system: System) -> bool:
    """Without them a longer plan sees the usual day again, which the learnt value holds already."""
    return any(forecast is not None for sources in system.sources.values() for _, _, forecast in sources)


def _days_of_cycles(system: System) -> int:
    """The whole days in which the storages together can be filled and emptied three times."""
    fleet = system.fleet
    span_mwh = (fleet.capacity_mwh - fleet.min_mwh).sum()
    slots = sum(span_mwh / most.sum() for most in (fleet.most_in_mwh, fleet.most_out_mwh) if most.any())
    return int(_CYCLES_IN_SIGHT * slots / system.slots_per_day)
