"""What energy would have cost each storage in a slot, at several powers."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lyapgrid.core.building import block_name, parameter
from lyapgrid.core.matrices import quickest
from lyapgrid.physics.outages.equations import ignore_storage_outages
from lyapgrid.physics.storage.fleet import Fleet
from lyapgrid.solvers.dispatch import DispatchProgram
from lyapgrid.system import Array, Observation, System

STEPS = 4  # of a price curve: half of them discharge, half charge
_FLAT = 0.5  # a curve that rises by less than this share of its price has no cliff, and is taken to be straight

# Limits that follow from the policy's own earlier decisions, and say nothing of the slot's prices.
_FROM_THE_PAST = (("cycle_limits", "cycling"), ("reserves", "kept"))


def step_edges_mwh(fleet: Fleet, steps: int = STEPS) -> Array:
    """Storages by steps + 1: the energy into the cell, from the most that can leave it to the most that can enter."""
    leak = (1 - fleet.retention) * np.maximum(np.abs(fleet.min_mwh), np.abs(fleet.capacity_mwh))
    room = fleet.capacity_mwh - fleet.min_mwh + leak
    shares = np.linspace(-1, 1, steps + 1)
    most_out, most_in = (np.minimum(most, room)[:, None] for most in (fleet.most_out_mwh, fleet.most_in_mwh))
    return shares * np.where(shares < 0, most_out, most_in)


class PriceProbe:
    """Solves a slot with all storages held in the middle of each step, whatever their levels.

    The dual of holding a storage is its bus price with wear and any limit on its source of charge
    included. Since the storages move together, it includes the fleet's effect on the price.
    """

    def __init__(
        self, system: System, compile_model: Callable[[Callable[[Any], None]], DispatchProgram], slots_apart: int
    ) -> None:
        self._system, self._slots_apart, fleet = system, slots_apart, system.fleet
        edges = step_edges_mwh(fleet, STEPS).T
        middles = (edges[:-1] + edges[1:]) / 2
        charging = np.arange(STEPS)[:, None] >= STEPS // 2
        self._mwh_per_mw = np.where(charging, fleet.mwh_per_charge, fleet.mwh_per_discharge)
        self._held_mw = middles / self._mwh_per_mw
        span = self._held_mw[-1] - self._held_mw[0]
        self._shares = (self._held_mw - self._held_mw[0]) / np.where(span > 0, span, 1.0)
        self._program = compile_model(self._formulate)
        compiled = self._program.compiled
        self._duals = quickest(compiled.dual_readout(compiled.model.hold))

    def _formulate(self, model: Any) -> None:
        """Missing the held power costs more than shedding load, so it happens only where nothing else is feasible."""
        model.level_update.deactivate()
        ignore_storage_outages(model)
        for folder, name in _FROM_THE_PAST:
            if (rows := model.find_component(f"{block_name(folder)}.{name}")) is not None:
                rows.deactivate()
        model.held_mw = parameter(model.storages)
        model.short_mw = pyo.Var(model.storages, bounds=(0, None))
        model.over_mw = pyo.Var(model.storages, bounds=(0, None))
        model.hold = pyo.Constraint(
            model.storages,
            rule=lambda m, s: m.charge_mw[1, s] - m.discharge_mw[1, s] + m.short_mw[s] - m.over_mw[s] == m.held_mw[s],
        )
        missed = sum(model.short_mw.values()) + sum(model.over_mw.values())
        model.objective.expr += 2 * self._system.value_of_lost_load * self._system.slot_hours * missed

    def prices(self, observation: Observation) -> Array:
        """Storages by steps, in money per MWh in the cell.

        The outer steps are solved first. A price rises with the power taken, so where the two are close,
        the inner steps are read off the line between them.
        """
        self._program.load(observation)
        duals = np.empty_like(self._held_mw)
        # Up one time and down the next, so that a solve starts near the last.
        first, *inner, last = range(STEPS)[:: -1 if observation.slot // self._slots_apart % 2 else 1]
        for step in (first, last):
            duals[step] = self._duals_at(step)
        rise = duals[-1] - duals[0]
        if np.abs(rise).sum() <= _FLAT * np.abs(duals[0] + duals[-1]).sum() / 2:
            duals[1:-1] = duals[0] + self._shares[1:-1] * rise
        else:
            for step in reversed(inner):
                duals[step] = self._duals_at(step)
        return (duals / self._mwh_per_mw).T

    def _duals_at(self, step: int) -> Array:
        self._program["held_mw"] = self._held_mw[step]
        return self._duals @ self._program.solution()
