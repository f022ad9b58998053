"""A long horizon on a network, solved in injections and in overlapping windows of time, with a proven gap.

A window's plan is kept up to its overlap with the next, which starts from the state there. The duals
pass from one window to the next within the overlap, in the slot where the two agree best. Together
they bound the optimum of the whole horizon from below.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lyapgrid.core.errors import SolveError
from lyapgrid.solvers.backends.base import INFEASIBLE
from lyapgrid.solvers.compile.problem import NO_PARAMETERS
from lyapgrid.solvers.elimination.flows import Flows
from lyapgrid.solvers.elimination.reduced import Reduced, Retention, Start
from lyapgrid.solvers.engine import Chain, Engine
from lyapgrid.solvers.horizon.gap import Gaps
from lyapgrid.solvers.horizon.repeated import Horizon
from lyapgrid.system import Array

_OVERLAPS_KEPT = 3  # a window keeps so many times its overlap
_SMALLEST, _GROWTH = 8, 3
_NEGLIGIBLE = 1e-7  # of the turnover
_RETENTION = Retention(injection_solves=1, slack_share=0.1, limit_solves=2)
_LINEAR_RETENTION = _RETENTION._replace(price_gap=4.0)  # the simplex method quickly takes up what it lacks


class Sweep(NamedTuple):
    """The dispatches, one row per slot. A single window has no gap."""

    dispatches: Array
    gap: float | None = None
    turnover: float = 0.0  # the size of the cost; in compiled units, like the gap
    start: Start | None = None  # for a single window


class DeadEnd(Exception):
    """A window has no solution from the state that the last one left."""


@dataclass(frozen=True)
class Windows:
    """`horizon_of` gives any of the slots, and `readout` takes a slot's solution to its dispatch."""

    horizon_of: Callable[[slice], Horizon]
    slots: int
    flows: Flows
    readout: sparse.csr_array
    engine: Engine

    def solve(self, size: int, largest: int) -> Sweep | None:
        """From windows of `size` slots on to larger ones, until the gap is negligible or they reach the `largest`.

        None if no window of that size leaves the next a feasible state.
        """
        whole_fits, best = self.slots <= largest, None
        size = max(min(size, largest), _SMALLEST)
        while not whole_fits or self.slots > 2 * size:
            with suppress(DeadEnd):
                best = self.sweep(size, with_start=whole_fits)
            if best and best.gap is not None and best.gap <= _NEGLIGIBLE * best.turnover:
                return best
            if whole_fits:
                break
            if 2 * size > largest:
                return best
            size = min(_GROWTH * size, largest)
        solution, _ = self.at_once(self.horizon_of(slice(self.slots)), best.start if best else None)
        return Sweep(np.ascontiguousarray(solution @ self.readout.T))

    def sweep(self, size: int, with_start: bool, earlier: Start | None = None) -> Sweep:
        """Go through the horizon in windows of `size` slots. `earlier` is the start that a like sweep left."""
        overlap = size // (_OVERLAPS_KEPT + 1)
        dispatches, starts = np.empty((self.slots, self.readout.shape[0])), []
        gap = turnover = 0.0
        first, before, earlier_duals, start = 0, None, None, None
        while first < self.slots:
            horizon = self.horizon_of(slice(first, first + size))
            if before is not None:
                horizon = horizon.window(slice(None), before)
            kept = horizon.slots if first + size >= self.slots else size - overlap
            start = earlier.of(slice(first, None)) if earlier else start
            try:
                solution, start = self.at_once(horizon, start and start.of(slice(horizon.slots)))
            except SolveError as error:
                if first or error.status != INFEASIBLE:  # the whole may still have an optimum
                    raise DeadEnd from None
                raise
            x, duals = np.hsplit(solution, [horizon.variables])
            gap += _join(Gaps(horizon, x), duals, earlier_duals, kept)
            turnover += float(np.abs(horizon.cost[:kept] * x[:kept]).sum())
            dispatches[first : first + kept] = solution[:kept] @ self.readout.T

            first, before, earlier_duals = first + kept, x[kept - 1], duals[kept:]
            if with_start:
                starts.append(start.of(slice(kept)))
            start = start.of(np.roll(np.arange(horizon.slots), -kept))
            self.engine.progress(first)
        return Sweep(dispatches, gap, turnover, Start(*map(np.vstack, zip(*starts, strict=True))) if starts else None)

    def at_once(self, horizon: Horizon, start: Start | None) -> tuple[Array, Start]:
        """The solution and the start that it leaves, each with one row per slot."""
        problem, choice = horizon.problem(), self.engine.choice
        members = horizon.by_slot(np.arange(problem.variables + problem.constraints, dtype=np.int32))
        flows = Flows(*(members[:, part[0]] for part in self.flows))
        reduced = Reduced(problem, flows, choice.options)
        reduced.retention = _RETENTION if problem.hessian.nnz else _LINEAR_RETENTION
        if start is not None:
            reduced.start = Start(*(horizon.as_one(part) for part in start))
        chain = Chain(self.engine, [lambda: reduced, *choice.recipes(problem, None)])
        solution = horizon.by_slot(chain.solve(NO_PARAMETERS))
        return solution, (reduced.start or reduced.cold_start(horizon.cost.ravel())).of(members)


def _join(gaps: Gaps, duals: Array, earlier_duals: Array | None, kept: int) -> float:
    """Overwrite a window's first duals with the earlier window's, up to the best slot. Gives the kept slots' gap."""
    own = gaps.of(duals[:kept], np.roll(duals, -1, axis=0)[:kept])
    if earlier_duals is None:
        return float(own.sum())
    shared = len(earlier_duals) - 1
    earlier = gaps.of(earlier_duals[:-1], earlier_duals[1:])
    passing = gaps.of(earlier_duals[:-1], duals[1 : shared + 1])
    up_to = np.r_[0.0, earlier[:-1].cumsum()]
    from_on = own[::-1].cumsum()[::-1][1 : shared + 1]
    totals = up_to + passing + from_on
    last = int(totals.argmin())
    duals[: last + 1] = earlier_duals[: last + 1]
    return float(totals[last])
