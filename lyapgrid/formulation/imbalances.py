"""Priced residuals."""

from typing import Any

import pyomo.environ as pyo

from lyapgrid.formulation.parts import Ledger, Model, names_of, parameter
from lyapgrid.system import System


def add_imbalances(model: Model, system: System, ledger: Ledger) -> None:
    """A free residual at the bus (Qin et al., eq. 2) and the piecewise-linear cost on it (eq. 6)."""
    model.imbalances = names_of(system.imbalances)
    model.terms = pyo.Set(initialize=list(system.terms), dimen=1)
    model.imbalance_mw = parameter(model.slots, model.imbalances)
    model.term_price = parameter(model.slots, model.terms)
    model.term_offset_mw = parameter(model.slots, model.terms)
    model.residual_mw = pyo.Var(model.slots, model.imbalances)
    model.term_mw = pyo.Var(
        model.slots,
        model.terms,
        bounds=lambda _, t, name: (None if system.terms[name][1].linear else 0, None),
    )

    def term_bracket(m: Model, t: int, name: str) -> Any:
        owner, term = system.terms[name]
        here = [unit.name for unit in system.storages if system.bus_of(unit) == system.bus_of(owner)]
        drawn, delivered = sum(m.charge_mw[t, s] for s in here), sum(m.discharge_mw[t, s] for s in here)
        local = m.imbalance_mw[t, owner.name]
        inflow = m.residual_mw[t, owner.name] - local - delivered + drawn
        bracket = term.imbalance * local - term.charge * drawn + term.discharge * delivered + term.inflow * inflow
        excess = m.term_mw[t, name] - bracket - m.term_offset_mw[t, name]
        return excess == 0 if term.linear else excess >= 0

    model.term_bracket = pyo.Constraint(model.slots, model.terms, rule=term_bracket)
    for t in model.slots:
        for owner in system.imbalances:
            ledger.inject(t, system.bus_of(owner), model.imbalance_mw[t, owner.name] - model.residual_mw[t, owner.name])
        for name in system.terms:
            ledger.pay(t, model.term_price[t, name] * model.term_mw[t, name])
