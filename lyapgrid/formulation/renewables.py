"""Renewables."""

import pyomo.environ as pyo

from lyapgrid.formulation.parts import Ledger, Model, by_name, names_of, parameter
from lyapgrid.system import System


def add_renewables(model: Model, system: System, ledger: Ledger) -> None:
    """0 <= H <= X (Lakshminarayana et al., eq. 10), or H = X where it must be taken."""
    plants = by_name(system.renewables)
    model.renewables = names_of(system.renewables)
    index = model.slots, model.renewables
    model.renewable_mw = parameter(*index)
    model.curtailed_mw = pyo.Var(
        *index, bounds=lambda m, t, name: (0, m.renewable_mw[t, name] if plants[name].curtailable else 0)
    )
    model.renewable_used_mw = pyo.Expression(*index, rule=lambda m, *i: m.renewable_mw[i] - m.curtailed_mw[i])
    for t in model.slots:
        for plant in system.renewables:
            ledger.inject(t, system.bus_of(plant), model.renewable_used_mw[t, plant.name])
