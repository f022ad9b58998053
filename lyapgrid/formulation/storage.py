"""Generalised storage."""

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo

from lyapgrid.formulation.parts import Ledger, Model, by_name, names_of, parameter
from lyapgrid.system import System


def add_storage(model: Model, system: System, ledger: Ledger) -> None:
    """s(t) = lambda s(t-1) + u(t) within the level limits (Qin et al., eq. 1 and 4).

    `storage_mwh` is the level before slot 1, `level_mwh` the level at each slot's end and `stored_mwh`
    is u. The ratings are parameters, so that a direction can be enforced.
    """
    units, fleet = by_name(system.storages), system.fleet
    position = {name: i for i, name in enumerate(units)}
    model.storages = names_of(system.storages)
    index = model.slots, model.storages
    model.storage_mwh = parameter(model.storages, initialize=lambda _, name: units[name].start_mwh)
    model.charge_limit_mw = parameter(*index, initialize=lambda _, t, name: units[name].charge_mw)
    model.discharge_limit_mw = parameter(*index, initialize=lambda _, t, name: units[name].discharge_mw)
    model.charge_mw = pyo.Var(*index, bounds=lambda m, *i: (0, m.charge_limit_mw[i]))
    model.discharge_mw = pyo.Var(*index, bounds=lambda m, *i: (0, m.discharge_limit_mw[i]))
    model.level_mwh = pyo.Var(*index, bounds=lambda _, t, name: (units[name].min_mwh, units[name].capacity_mwh))

    def stored(m: Model, t: int, name: str) -> Any:
        gain, loss = (
            float(fleet.mwh_per_charge[position[name]]),
            float(fleet.mwh_per_discharge[position[name]]),
        )
        return gain * m.charge_mw[t, name] - loss * m.discharge_mw[t, name]

    def level_update(m: Model, t: int, name: str) -> Any:
        before = m.level_mwh[t - 1, name] if t > 1 else m.storage_mwh[name]
        return m.level_mwh[t, name] == float(fleet.retention[position[name]]) * before + m.stored_mwh[t, name]

    model.stored_mwh = pyo.Expression(*index, rule=stored)
    model.level_update = pyo.Constraint(*index, rule=level_update)
    _add_charge_sources(model, system)
    for t in model.slots:
        for unit in system.storages:
            charge, discharge = model.charge_mw[t, unit.name], model.discharge_mw[t, unit.name]
            ledger.inject(t, system.bus_of(unit), discharge - charge)
            if unit.wear_cost:
                ledger.pay(t, unit.wear_cost * (charge**2 + discharge**2))


def _add_charge_sources(model: Model, system: System) -> None:
    """Storages tied to a renewable draw no more than it gives (Sun et al., eq. 6)."""
    fed = defaultdict(list)
    for unit in system.storages:
        if unit.charge_from is not None:
            fed[unit.charge_from].append(unit.name)
    model.charge_sources = pyo.Set(initialize=list(fed), dimen=1)
    model.charge_source_limit = pyo.Constraint(
        model.slots,
        model.charge_sources,
        rule=lambda m, t, plant: sum(m.charge_mw[t, name] for name in fed[plant]) <= m.renewable_used_mw[t, plant],
    )


def value_stored_energy(model: Model) -> None:
    """Credit each MWh that enters a cell with the parameter `energy_value[storage]`, in money per MWh."""
    model.energy_value = parameter(model.storages)
    model.objective.expr -= sum(model.energy_value[name] * model.stored_mwh[t, name] for t, name in model.stored_mwh)
