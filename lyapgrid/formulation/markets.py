"""Outside markets."""

import pyomo.environ as pyo

from lyapgrid.formulation.parts import Ledger, Model, bound, by_name, names_of, parameter
from lyapgrid.system import System


def add_markets(model: Model, system: System, ledger: Ledger) -> None:
    """Purchases and sales (Sun et al., eq. 9), each within its limit."""
    markets = by_name(system.markets)
    model.markets = names_of(system.markets)
    index = model.slots, model.markets
    model.buy_price = parameter(*index)
    model.sell_price = parameter(*index)
    model.buy_mw = pyo.Var(*index, bounds=lambda _, t, name: (0, bound(markets[name].import_mw)))
    model.sell_mw = pyo.Var(*index, bounds=lambda _, t, name: (0, bound(markets[name].export_mw)))
    for t in model.slots:
        for market in system.markets:
            i = t, market.name
            ledger.inject(t, system.bus_of(market), model.buy_mw[i] - model.sell_mw[i])
            ledger.pay(t, model.buy_price[i] * model.buy_mw[i] - model.sell_price[i] * model.sell_mw[i])
