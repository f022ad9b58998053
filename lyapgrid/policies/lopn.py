"""LOPN: Lyapunov optimisation for power networks (Lakshminarayana et al., Section III)."""

from dataclasses import dataclass
from typing import ClassVar

from lyapgrid.policies.base import Report, ValuePolicy
from lyapgrid.system import Array, Observation, System


@dataclass(kw_only=True)
class Lopn(ValuePolicy):
    """Minimises sum (E - E_sup) Z + V cost (eq. 17), under hard level limits, with V from eq. 21."""

    name: ClassVar[str] = "lopn"
    v: float | None = None

    def prepare(self, system: System) -> None:
        fleet = system.fleet
        segments = [segment for unit in system.generators for segment in unit.curve.segments]
        p_max = max((segment.slope for segment in segments), default=system.typical_price)
        q_max = max((segment.quadratic for segment in segments), default=0.0) / system.slot_hours
        e_sup = (fleet.capacity_mwh - fleet.min_mwh).max(initial=0.0)
        y_sup = fleet.discharge_mw.max(initial=0.0) * system.slot_hours
        room = e_sup - y_sup / fleet.discharge_efficiency.min(initial=1.0)
        self._v = self.v or (room if room > 0 else e_sup or 1.0) / (p_max + q_max * y_sup)
        self._target = fleet.min_mwh + e_sup

    def energy_value(self, observation: Observation) -> Array:
        return (self._target - observation.state.storage_mwh) / self._v

    def report(self) -> Report:
        return Report(parameters={"v": float(self._v)})
