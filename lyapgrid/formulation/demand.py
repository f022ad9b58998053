"""Fixed and flexible demand."""

import pyomo.environ as pyo

from lyapgrid.formulation.parts import Ledger, Model, by_name, names_of, parameter
from lyapgrid.system import System


def add_loads(model: Model, system: System, ledger: Ledger) -> None:
    """Demand less what is shed. `sheddable_mw` is the positive part of `load_mw`."""
    model.loads = names_of(system.loads)
    model.load_mw = parameter(model.slots, model.loads)
    model.sheddable_mw = parameter(model.slots, model.loads)
    model.shed_mw = pyo.Var(model.slots, model.loads, bounds=lambda m, t, name: (0, m.sheddable_mw[t, name]))
    for t in model.slots:
        for load in system.loads:
            shed = model.shed_mw[t, load.name]
            ledger.inject(t, system.bus_of(load), shed - model.load_mw[t, load.name])
            ledger.pay(t, system.value_of_lost_load * shed)


def add_flexible_loads(model: Model, system: System, ledger: Ledger) -> None:
    """Part of the request goes unserved for free (Sun et al., eq. 1); more is shed like any load.

    `flexible_share` leaves exactly the allowed share unserved in each slot. A policy that spreads
    the share over time deactivates it.
    """
    loads = by_name(system.flexible_loads)
    model.flexible_loads = names_of(system.flexible_loads)
    index = model.slots, model.flexible_loads
    model.flexible_mw = parameter(*index)
    model.flexible_unserved_mw = pyo.Var(*index, bounds=(0, None))
    model.flexible_shed_mw = pyo.Var(*index, bounds=(0, None))
    model.flexible_served_mw = pyo.Expression(
        *index, rule=lambda m, *i: m.flexible_mw[i] - m.flexible_unserved_mw[i] - m.flexible_shed_mw[i]
    )
    model.flexible_limit = pyo.Constraint(*index, rule=lambda m, *i: m.flexible_served_mw[i] >= 0)
    model.flexible_share = pyo.Constraint(
        *index,
        rule=lambda m, t, name: m.flexible_unserved_mw[t, name] == loads[name].unserved_share * m.flexible_mw[t, name],
    )
    for t in model.slots:
        for load in system.flexible_loads:
            ledger.inject(t, system.bus_of(load), -model.flexible_served_mw[t, load.name])
            ledger.pay(t, system.value_of_lost_load * model.flexible_shed_mw[t, load.name])
