"""DC power flow by Kirchhoff's two laws, without angles (Qin et al., eq. 5)."""

from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr import EqualityExpression

from lyapgrid.formulation.parts import Ledger, Model, bound, by_name, names_of
from lyapgrid.system import System


def add_branches(model: Model, system: System, ledger: Ledger) -> None:
    """A flow within its limits on each branch."""
    network = system.network
    limits = {
        branch.name: (bound(lower), bound(upper))
        for branch, lower, upper in zip(network.branches, *network.flow_limits_mw, strict=True)
    }
    model.branches = names_of(network.branches)
    model.branch_mw = pyo.Var(model.slots, model.branches, bounds=lambda _, t, name: limits[name])
    for t in model.slots:
        for branch, (tail, head) in zip(network.branches, network.ends, strict=True):
            ledger.inject(t, tail, -model.branch_mw[t, branch.name])
            ledger.inject(t, head, model.branch_mw[t, branch.name])


def add_links(model: Model, system: System, ledger: Ledger) -> None:
    """A DC line's flow, split by direction so that ties can prefer the least."""
    network, links = system.network, by_name(system.network.links)
    model.links = names_of(network.links)
    index = model.slots, model.links
    model.link_forward_mw = pyo.Var(
        *index, bounds=lambda _, t, name: (max(links[name].min_mw, 0), bound(max(links[name].max_mw, 0)))
    )
    model.link_backward_mw = pyo.Var(
        *index, bounds=lambda _, t, name: (max(-links[name].max_mw, 0), bound(max(-links[name].min_mw, 0)))
    )
    model.link_mw = pyo.Expression(*index, rule=lambda m, *i: m.link_forward_mw[i] - m.link_backward_mw[i])
    for t in model.slots:
        for link in network.links:
            sent = model.link_mw[t, link.name]
            ledger.inject(t, network.index(link.from_bus), -sent)
            ledger.inject(t, network.index(link.to_bus), (1 - link.loss_share) * sent - link.loss_mw)


def add_voltage_law(model: Model, system: System) -> None:
    """Round each cycle the angles add up to zero: sum of +-(x tap flow / base + shift) = 0."""
    network = system.network
    drop, shift = network.radians_per_mw.tolist(), network.shift_radians.tolist()
    model.cycles = pyo.Set(initialize=range(len(network.cycles)), dimen=1)

    def voltage_law(m: Model, t: int, number: int) -> Any:
        cycle = network.cycles[number]
        largest = max(abs(drop[branch]) for branch, _ in cycle)  # dividing by it puts the row in MW
        flows = sum(sign * drop[b] / largest * m.branch_mw[t, network.branches[b].name] for b, sign in cycle)
        return flows == -sum(sign * shift[b] for b, sign in cycle) / largest

    model.voltage_law = pyo.Constraint(model.slots, model.cycles, rule=voltage_law)


def add_bus_balance(model: Model, system: System, ledger: Ledger) -> None:
    """All that enters a bus equals its shunt's draw. The dual over the slot's hours is the bus price."""
    network = system.network
    model.buses = names_of(network.buses)

    def bus_balance(_: Model, t: int, name: str) -> Any:
        bus = network.index(name)
        entering, shunt = ledger.injections[t, bus], network.buses[bus].shunt_mw
        if entering:
            return pyo.quicksum(entering) == shunt
        return EqualityExpression((0.0, shunt)) if shunt else pyo.Constraint.Skip

    model.bus_balance = pyo.Constraint(model.slots, model.buses, rule=bus_balance)
