"""Fixed and flexible demand."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import sparse

from lyapgrid.core.component import FORECAST_MEANING, Component, check_not_negative, names_of
from lyapgrid.core.piece import Derived, Input, Kind, Piece, Table
from lyapgrid.core.records import Dispatch, Inputs, State
from lyapgrid.core.schema import Array, Number, attribute
from lyapgrid.core.series import Forecast, SeriesField

_ZERO = np.zeros(())  # NumPy would convert a float in every slot


class Load(Component):
    """Fixed demand, shed only at the value of lost load. Negative demand is a fixed injection."""

    mw: SeriesField = attribute("Demand.", "MW")
    forecast_mw: Forecast = attribute(FORECAST_MEANING, "MW", None)


class FlexibleLoad(Component):
    """Demand that may go unserved at no cost, within a limit on the long-run mean of the unserved share."""

    mw: SeriesField = attribute("Demand requested.", "MW")
    unserved_share: Number = attribute("The limit (alpha in Sun et al.).", "", ge=0, le=1)
    forecast_mw: Forecast = attribute(FORECAST_MEANING, "MW", None)

    @model_validator(mode="after")
    def _check_demand(self) -> Self:
        check_not_negative(self.mw, "mw")
        return self


class Loads(Piece):
    released = True
    kinds = (Kind("load", "loads", Load), Kind("flexible_load", "flexible_loads", FlexibleLoad))

    def members(self) -> dict[str, Sequence[str]]:
        return {"loads": names_of(self.system.loads), "flexible_loads": names_of(self.system.flexible_loads)}

    def inputs(self) -> dict[str, Input]:
        fixed = [(load.mw, load.forecast_mw) for load in self.system.loads]
        flexible = [(load.mw, load.forecast_mw) for load in self.system.flexible_loads]
        return {
            "load_mw": Input("loads", "Demand [MW]", fixed),
            "flexible_mw": Input("flexible_loads", "Demand requested [MW] (Sun et al., eq. 1)", flexible, True),
        }

    def derived(self) -> dict[str, Derived]:
        return {"sheddable_mw": Derived("load_mw", "The positive part of the demand [MW]", _positive_part)}

    def decisions(self) -> dict[str, str]:
        return {"shed_mw": "loads", "flexible_unserved_mw": "flexible_loads", "flexible_shed_mw": "flexible_loads"}

    def injections(self) -> dict[str, sparse.sparray]:
        fixed = self.system.placement(self.system.loads)
        flexible = self.system.placement(self.system.flexible_loads)
        return {
            "shed_mw": fixed,
            "load_mw": -fixed,
            "flexible_unserved_mw": flexible,
            "flexible_shed_mw": flexible,
            "flexible_mw": -flexible,
        }

    def tables(self, inputs: Inputs, dispatch: Dispatch, after: State) -> dict[str, Table]:
        demand = {
            "load_mw": ("loads", inputs.load_mw.copy()),
            "flexible_mw": ("flexible_loads", inputs.flexible_mw.copy()),
        }
        return super().tables(inputs, dispatch, after) | demand


def _positive_part(load_mw: Array) -> Array:
    return np.maximum(load_mw, _ZERO)


PIECE = Loads
