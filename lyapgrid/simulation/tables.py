"""From a run's arrays to the tables that users see."""

import numpy as np
import pandas as pd

from lyapgrid.system import Array, Dispatch, Inputs, Study
from lyapgrid.system.accounts import Accounts

_CHUNK = 1024  # slots priced at once, which keeps the memory for it small


def build_tables(study: Study, dispatch: Dispatch, levels: Array) -> dict[str, pd.DataFrame]:
    """The tables of the study's first slots: as many as `levels` has rows."""
    slots = len(levels)
    inputs, names = Inputs(study.input_layout, study.inputs.values[:slots]), dispatch.layout.names
    dispatch.values += 0.0  # no -0.0 in tables
    columns = {part: (dispatch.values[:, where], names[part]) for part, where in dispatch.layout.slices.items()}
    del columns["buy_mw"], columns["sell_mw"]
    columns |= {
        "storage_mwh": (levels, names["charge_mw"]),
        "storage_mw": (dispatch.storage_mw, names["charge_mw"]),
        "renewable_mw": (inputs.renewable_mw - dispatch.curtailed_mw, names["curtailed_mw"]),
        "load_mw": (inputs.load_mw.copy(), names["shed_mw"]),
        "flexible_mw": (inputs.flexible_mw.copy(), names["flexible_shed_mw"]),
        "imbalance_mw": (inputs.imbalance_mw.copy(), names["residual_mw"]),
        "market_mw": (dispatch.buy_mw - dispatch.sell_mw, names["buy_mw"]),
        "cost": (_costs(study, inputs, dispatch)[:, None], ("cost",)),
    }
    time = study.time[:slots]
    return {
        name: pd.DataFrame(values, index=time, columns=pd.Index(members, dtype=object), copy=False)
        for name, (values, members) in columns.items()
    }


def _costs(study: Study, inputs: Inputs, dispatch: Dispatch) -> Array:
    accounts, costs = Accounts(study), np.empty(len(inputs.values))
    for start in range(0, costs.size, _CHUNK):
        rows = slice(start, start + _CHUNK)
        costs[rows] = accounts.cost(
            Inputs(inputs.layout, inputs.values[rows]), Dispatch(dispatch.layout, dispatch.values[rows])
        )
    return costs
