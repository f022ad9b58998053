"""A concave, piecewise-linear value on each storage's level at the end of a model's horizon."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lyapgrid.formulation.parts import parameter
from lyapgrid.solvers.program import Program
from lyapgrid.system import Array, System

_PIECES = 12
_MIDDLES = (np.arange(_PIECES) + 0.5) / _PIECES

# Energy is not bought only to be sold later at the same price, and no load is shed to store it.
_IMPATIENCE = 1e-3


def add_level_value(model: Any) -> None:
    """The last level is `piece_floor_mwh` plus pieces of `piece_mwh`, which falling values fill in order."""
    model.pieces = pyo.RangeSet(_PIECES)
    model.piece_floor_mwh = parameter(model.storages)
    model.piece_mwh = parameter(model.storages)
    model.piece_value = parameter(model.storages, model.pieces)
    model.filled_mwh = pyo.Var(model.storages, model.pieces, bounds=lambda m, s, _: (0, m.piece_mwh[s]))
    model.level_in_pieces = pyo.Constraint(
        model.storages,
        rule=lambda m, s: m.level_mwh[m.slots.last(), s] == m.piece_floor_mwh[s] + sum(m.filled_mwh[s, :]),
    )
    model.objective.expr -= sum(model.piece_value[i] * model.filled_mwh[i] for i in model.filled_mwh)


class LevelValue:
    """Sets the parameters of `add_level_value`, with the pieces spread over the levels within reach."""

    def __init__(self, system: System, slots: int = 1) -> None:
        fleet = self._fleet = system.fleet
        gathered = (fleet.retention[:, None] ** np.arange(slots)).sum(axis=1)
        self._kept = fleet.retention**slots
        self._most_in, self._most_out = gathered * fleet.most_in_mwh, gathered * fleet.most_out_mwh
        span = fleet.capacity_mwh - fleet.min_mwh
        self._span = np.where(span > 0, span, 1.0)[:, None]
        self._limit = (system.value_of_lost_load * fleet.discharge_efficiency)[:, None]

    def write(self, program: Program, storage_mwh: Array, slopes: Array) -> None:
        """`slopes` is storages by equal bands of the level, in money per MWh, and must not rise."""
        fleet, kept, bands = self._fleet, self._kept * storage_mwh, slopes.shape[1]
        floor = np.maximum(kept - self._most_out, fleet.min_mwh)
        reach = np.maximum(np.minimum(kept + self._most_in, fleet.capacity_mwh) - floor, 0.0)
        shares = ((floor - fleet.min_mwh)[:, None] + reach[:, None] * _MIDDLES) / self._span
        centres = np.arange(bands)
        values = [np.interp(at, centres, row) for at, row in zip(shares * bands - 0.5, slopes, strict=True)]
        limited = np.minimum(np.maximum(values, -self._limit), self._limit)
        program["piece_floor_mwh"], program["piece_mwh"] = floor, reach / _PIECES
        program["piece_value"] = limited * (1 - _IMPATIENCE)
