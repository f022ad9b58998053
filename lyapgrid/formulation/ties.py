"""One rule for choosing among equally cheap dispatches, the same for every solver."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from lyapgrid.formulation.parts import Model
from lyapgrid.system import System

# As a share of the typical price: too small to outweigh a real cost, large enough for a solver to see.
_NUDGE = 1e-6
_CURTAILING = 3.0


def add_tie_break(model: Model, system: System) -> None:
    """Use renewables before curtailing, then keep more energy stored, then prefer what is listed first."""
    weight = _NUDGE * system.typical_price * system.slot_hours
    model.tie_break = pyo.Expression(expr=weight * sum(term for t in model.slots for term in _terms(model, system, t)))


def _terms(model: Model, system: System, t: int) -> Iterator[Any]:
    for place, plant in _in_order(system.renewables):
        yield (_CURTAILING - place / 2) * model.curtailed_mw[t, plant.name]
    for place, unit in _in_order(system.storages):
        reward = 2 - place
        # Discharging costs enough that burning surplus in the losses never beats curtailing it.
        penalty = (reward + _CURTAILING) / (unit.charge_efficiency * unit.discharge_efficiency)
        yield penalty * model.discharge_mw[t, unit.name] - reward * model.charge_mw[t, unit.name]
    for place, unit in _in_order(system.generators):
        yield place / 2 * model.generator_mw[t, unit.name]
    for place, load in _in_order(system.loads):
        yield -place / 2 * model.shed_mw[t, load.name]
    for place, market in _in_order(system.markets):
        yield (2 + place) / 4 * (model.buy_mw[t, market.name] + model.sell_mw[t, market.name])
    for place, link in _in_order(system.network.links):
        yield (1 + place) / 8 * (model.link_forward_mw[t, link.name] + model.link_backward_mw[t, link.name])


def _in_order(components: tuple) -> Iterator[tuple[float, Any]]:
    """Each component with its place in the list, from 0 to just under 1."""
    return ((i / len(components), component) for i, component in enumerate(components))
