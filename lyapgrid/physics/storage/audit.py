"""Generalised storage in NumPy."""

import numpy as np

from lyapgrid.core.checking import Checks, SlotFunction, matches
from lyapgrid.core.piece import Rules, System
from lyapgrid.core.records import Dispatch, Inputs, State
from lyapgrid.core.schema import Array


def check(checks: Checks) -> None:
    fleet, names = checks.system.fleet, checks.names("charge_mw")
    checks.limit("storage {} charges out of range", "charge_mw", 0.0, fleet.charge_mw)
    checks.limit("storage {} discharges out of range", "discharge_mw", 0.0, fleet.discharge_mw)
    if not checks.rules.overlap:
        checks.compute("overlap_mw", names, _overlap_mw)
        checks.limit("storage {} charges and discharges at once", "overlap_mw", -np.inf, 0.0)

    level = {
        "storage_mwh": fleet.retention,
        "charge_mw": fleet.mwh_per_charge,
        "discharge_mw": -fleet.mwh_per_discharge,
    }
    checks.within("storage {} leaves its level limits", names, level, fleet.min_mwh, fleet.capacity_mwh)
    checks.carry("storage_mwh", level)

    plants = checks.names("renewable_mw")
    sources = [unit.charge_from for unit in checks.system.storages]
    if any(sources):
        excess = {"charge_mw": matches(plants, sources), "curtailed_mw": 1.0, "renewable_mw": -1.0}
        checks.within("storage takes more than renewable {} gives", plants, excess, -np.inf, 0.0)


def _overlap_mw(inputs: Inputs, state: State, dispatch: Dispatch) -> Array:
    return np.minimum(dispatch.charge_mw, dispatch.discharge_mw)


def costs(system: System, rules: Rules) -> dict[str, SlotFunction]:
    def wear(inputs: Inputs, state: State, dispatch: Dispatch) -> Array:
        squares = dispatch.charge_mw**2 + dispatch.discharge_mw**2
        return system.slot_hours * (squares @ system.fleet.wear_cost)

    per_mwh = np.array([unit.throughput_cost for unit in system.storages])

    def throughput(inputs: Inputs, state: State, dispatch: Dispatch) -> Array:
        return system.slot_hours * (dispatch.discharge_mw @ per_mwh)

    items: dict[str, SlotFunction] = {"wear": wear} if system.fleet.wear_cost.any() else {}
    return items | ({"throughput": throughput} if per_mwh.any() else {})
