"""A concave, piecewise-linear value on each storage's level at the end of a slot."""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from lyapgrid.core.building import parameter
from lyapgrid.solvers.parametric import Program
from lyapgrid.system import Array, System

_PIECES = 12

# Energy is not bought only to be sold later at the same price, and no load is shed to store it.
_IMPATIENCE = 1e-3


def added(slopes: Array, others: Array) -> Array:
    """The sum of two values that have different numbers of bands, on those of the finer."""
    coarse, fine = sorted((slopes, others), key=lambda values: values.shape[1])
    centres = (np.arange(fine.shape[1]) + 0.5) / fine.shape[1]
    return fine + _slopes_at(centres, coarse)


def _slopes_at(shares: Array, slopes: Array) -> Array:
    """Each storage's slopes at these shares of its span: linear between the bands' centres, and flat beyond."""
    places = np.arange(slopes.size, dtype=float)  # the storages' bands end to end, so that one call serves all
    bands = slopes.shape[1]
    within = np.minimum(np.maximum(shares * bands - 0.5, 0.0), bands - 1.0)
    return np.interp(places[::bands, None] + within, places, slopes.ravel())


class LevelValue:
    """The value of the levels at the end of one slot. Its pieces are spread over the levels within reach by then."""

    def __init__(self, system: System, slot: int = 1, fineness: float = 1.0) -> None:
        self._pieces = round(fineness * _PIECES)
        self._middles = (np.arange(self._pieces) + 0.5) / self._pieces
        fleet = self._fleet = system.fleet
        self._slot, self._block = slot, f"value_{slot}"
        gathered = (fleet.retention[:, None] ** np.arange(slot)).sum(axis=1)
        self._kept = fleet.retention**slot
        self._most_in, self._most_out = gathered * fleet.most_in_mwh, gathered * fleet.most_out_mwh
        span = fleet.capacity_mwh - fleet.min_mwh
        self._span = np.where(span > 0, span, 1.0)[:, None]
        self._limit = (system.value_of_lost_load * fleet.discharge_efficiency)[:, None]

    def formulate(self, model: Any) -> None:
        """The level is `floor_mwh` plus pieces of up to `piece_mwh`, which falling prices fill in order."""
        model.add_component(self._block, value := pyo.Block())
        value.pieces = pyo.RangeSet(self._pieces)
        value.floor_mwh = parameter(model.storages)
        value.piece_mwh = parameter(model.storages)
        value.price = parameter(model.storages, value.pieces)
        value.filled_mwh = pyo.Var(model.storages, value.pieces, bounds=lambda _, s, k: (0, value.piece_mwh[s]))
        value.level = pyo.Constraint(
            model.storages,
            rule=lambda _, s: model.level_mwh[self._slot, s] == value.floor_mwh[s] + sum(value.filled_mwh[s, :]),
        )
        model.objective.expr -= sum(value.price[i] * value.filled_mwh[i] for i in value.filled_mwh)

    def write(self, program: Program, storage_mwh: Array, slopes: Array, weight: float = 1.0) -> None:
        """`slopes` is storages by equal bands of the level, in money per MWh, and must not rise."""
        fleet, kept = self._fleet, self._kept * storage_mwh
        floor = np.maximum(kept - self._most_out, fleet.min_mwh)
        reach = np.maximum(np.minimum(kept + self._most_in, fleet.capacity_mwh) - floor, 0.0)
        shares = ((floor - fleet.min_mwh)[:, None] + reach[:, None] * self._middles) / self._span
        limited = np.minimum(np.maximum(_slopes_at(shares, slopes), -self._limit), self._limit)
        program[f"{self._block}.floor_mwh"], program[f"{self._block}.piece_mwh"] = floor, reach / self._pieces
        program[f"{self._block}.price"] = limited * (weight * (1 - _IMPATIENCE))
