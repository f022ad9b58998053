"""The dispatch model that every policy starts from."""

import pyomo.environ as pyo

from lyapgrid.formulation.demand import add_flexible_loads, add_loads
from lyapgrid.formulation.generators import add_generators, add_ramp_limits
from lyapgrid.formulation.imbalances import add_imbalances
from lyapgrid.formulation.markets import add_markets
from lyapgrid.formulation.network import add_branches, add_bus_balance, add_links, add_voltage_law
from lyapgrid.formulation.parts import Ledger, Model
from lyapgrid.formulation.renewables import add_renewables
from lyapgrid.formulation.storage import add_storage
from lyapgrid.formulation.ties import add_tie_break
from lyapgrid.system import System


def build_dispatch_model(system: System, slots: int = 1) -> Model:
    """Minimise the system's cost over slots 1..T. Components are indexed [slot, name].

    All that changes from slot to slot is a mutable parameter, named as in Inputs and State. The
    objective is in money, so a policy that adds to it keeps the duals of `bus_balance` as prices.
    """
    model = pyo.ConcreteModel(name="dispatch")
    model.slots = pyo.RangeSet(1, slots)
    ledger = Ledger()

    add_generators(model, system, ledger)
    add_ramp_limits(model, system)
    add_loads(model, system, ledger)
    add_flexible_loads(model, system, ledger)
    add_renewables(model, system, ledger)
    add_markets(model, system, ledger)
    add_storage(model, system, ledger)
    add_imbalances(model, system, ledger)
    add_branches(model, system, ledger)
    add_links(model, system, ledger)
    add_voltage_law(model, system)
    add_bus_balance(model, system, ledger)
    add_tie_break(model, system)

    model.slot_cost = pyo.Expression(model.slots, rule=lambda _, t: system.slot_hours * sum(ledger.costs[t]))
    model.cost = pyo.Expression(expr=sum(model.slot_cost.values()))
    model.objective = pyo.Objective(expr=model.cost + model.tie_break)
    return model
