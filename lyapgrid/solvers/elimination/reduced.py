"""A back end that solves the part of a program that matters, and proves the answer on the whole.

The part has no flows. It has the limits that were lately binding, and the injections whose cost was
lately near their price; the other injections rest at a bound. After a solve, the limits that are
violated and the resting injections that would lower the cost join it. When there are none, the
solution meets the optimality conditions of the whole program.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from lyapgrid.core.errors import SolveError
from lyapgrid.solvers.backends.base import INFEASIBLE, Backend, Options
from lyapgrid.solvers.compile.problem import Problem
from lyapgrid.solvers.elimination.flows import Elimination, Flows
from lyapgrid.solvers.elimination.interior import Interior
from lyapgrid.solvers.elimination.part import Basis, Numbers, Parts, PartSolver
from lyapgrid.solvers.elimination.simplex import Simplex
from lyapgrid.system import Array

# In compiled units, in which the typical price is about 30.
_VIOLATED = 1e-7
_ATTRACTIVE = 1e-9
_LAST_RESORT = 300.0

_FEWEST_NEW_LIMITS = 16  # per slot and round; the worst come first, and often cure the others
_BOX = 1e3  # times the demand


class Retention(NamedTuple):
    """Which members stay in the part after a solve, and for how many solves. It affects the speed alone."""

    price_gap: Array | float = _LAST_RESORT  # an injection whose reduced cost is within this
    injection_solves: int = 48
    slack_share: Array | float = 1e-6  # a limit whose slack is within this share of its flow
    limit_solves: int = 48


class _Data(NamedTuple):
    """The costs of a problem's variables, and the bounds of its members."""

    cost: Array
    lower: Array
    upper: Array


class Start(NamedTuple):
    """What one solve leaves to the next, for each member."""

    stay: np.ndarray  # the solves for which it stays in the part
    high: np.ndarray  # whether it is at its upper bound, while it rests or is not basic
    basic: np.ndarray

    def of(self, members: np.ndarray | slice) -> "Start":
        """The start of a problem in which each member takes after one of these."""
        return Start(self.stay[members], self.high[members], self.basic[members])


class _Point(NamedTuple):
    """For each member: its value, its multiplier, and how far it is beyond its bounds."""

    values: Array
    multipliers: Array
    excess: Array


class Reduced(Backend):
    """Linear programs go to HiGHS's simplex method, and convex quadratic ones to PIQP."""

    def __init__(self, problem: Problem, flows: Flows, highs_options: Options | None = None) -> None:
        self._highs_options = highs_options or {}
        self._problem, self._count, self._slots = problem, problem.variables, len(flows.laws)
        self._elimination = Elimination(problem, flows)
        self._parts = Parts(problem, self._elimination)
        self._limits, self._injections = self._parts.limits, self._parts.injections
        self._required = ~self._limits & ~self._injections
        self.retention = Retention()
        self.start: Start | None = None
        self._solver = self._new_solver()
        self.name = self._solver.name

    def _new_solver(self) -> PartSolver:
        return Interior(self._problem.hessian) if self._problem.hessian.nnz else Simplex(self._highs_options)

    def solve(self, parameters: Array) -> Array:
        data = _Data(*self._problem.numbers_at(parameters))
        start = self.start or self.cold_start(data.cost)
        rest = np.where(start.high, data.upper, data.lower)
        movable = self._injections & (data.lower < data.upper)
        staying = (start.stay > 0) & (movable | self._limits | start.basic)
        chosen = self._required | staying | (self._injections & np.isinf(rest))
        basis = Basis(start.basic, start.high)
        while True:
            try:
                point = self._solve_part(chosen, data, rest, basis)
            except SolveError as error:
                joining = self._remedy(error, chosen, data, rest, basis)
            else:
                would_fall, would_rise = point.multipliers > _ATTRACTIVE, point.multipliers < -_ATTRACTIVE
                attractive = (start.high & would_fall) | (~start.high & would_rise)
                joining = self._violated(point, chosen) | (movable & ~chosen & attractive)
                if not joining.any():
                    break
                del point  # over a long horizon it is large
            chosen |= joining
        self.start = self._next_start(start, point)
        return np.concatenate([point.values[: self._count], point.multipliers[self._count :]])

    def cold_start(self, cost: Array) -> Start:
        """No limit binds, and only the last resorts rest."""
        is_column = self._parts.is_column
        return Start(self._affordable(cost).astype(np.int16), np.zeros_like(is_column), ~is_column)

    def _affordable(self, cost: Array) -> np.ndarray:
        affordable = self._injections.copy()
        affordable[: self._count] &= cost < _LAST_RESORT
        return affordable

    def _solve_part(self, chosen: np.ndarray, data: _Data, rest: Array, basis: Basis) -> _Point:
        elimination, part = self._elimination, self._parts.of(chosen)
        columns, rows, law_sides = part.columns, part.rows, data.lower[elimination.laws]
        x = np.where(self._injections & ~chosen, rest, 0.0)[: self._count]
        given = elimination.activities(x, law_sides)[rows]
        bounds = data.lower[columns], data.upper[columns], data.lower[rows] - given, data.upper[rows] - given
        duals = np.zeros(chosen.size)
        x[columns], duals[rows] = self._solver.solve(part, Numbers(data.cost[columns], *bounds), basis)

        hessian, values = self._problem.hessian, elimination.activities(x, law_sides)
        multipliers = elimination.multipliers(duals, data.cost + hessian @ x if hessian.nnz else data.cost)
        excess = data.lower - values
        return _Point(values, multipliers, np.maximum(excess, values - data.upper, out=excess))

    def _violated(self, point: _Point, chosen: np.ndarray) -> np.ndarray:
        """The limits to add. Their number may double from round to round."""
        violated = self._limits & ~chosen & (point.excess > _VIOLATED)
        most = max(_FEWEST_NEW_LIMITS * self._slots, int(np.count_nonzero(self._limits & chosen)))
        if np.count_nonzero(violated) > most:
            members = np.flatnonzero(violated)
            violated[members[np.argsort(-point.excess[members], kind="stable")[most:]]] = False
        return violated

    def _remedy(self, error: SolveError, chosen: np.ndarray, data: _Data, rest: Array, basis: Basis) -> np.ndarray:
        """The members for want of which the part may have failed. With none, the error is the program's."""
        for injections in (self._affordable(data.cost), self._injections):
            if (resting := injections & ~chosen).any():
                return resting
        if error.status != INFEASIBLE:
            # Trade between two markets may be bounded by a branch alone. Within a box, it shows which.
            box = _BOX * (1 + np.abs(data.lower[self._elimination.laws]).sum())
            box = np.where(self._parts.is_column, box, np.inf)
            boxed = _Data(data.cost, np.maximum(data.lower, -box), np.minimum(data.upper, box))
            with suppress(SolveError):
                if (violated := self._violated(self._solve_part(chosen, boxed, rest, basis), chosen)).any():
                    return violated
        raise error

    def _next_start(self, start: Start, point: _Point) -> Start:
        keep, stay = self.retention, start.stay - (start.stay > 0)
        is_near = keep.slack_share * np.abs(point.values) + point.excess > -_VIOLATED
        stay[self._limits & is_near] = keep.limit_solves
        pressure = np.abs(point.multipliers)
        stay[self._injections & (pressure < keep.price_gap)] = keep.injection_solves
        pressed = self._injections & (pressure > _ATTRACTIVE)
        return Start(stay, np.where(pressed, point.multipliers < 0, start.high), start.basic)

    def memory(self) -> dict[str, list[int]] | None:
        if (start := self.start) is None:
            return None
        lists = {
            "chosen": np.flatnonzero(start.stay),
            "stay": start.stay[start.stay > 0],
            "high": np.flatnonzero(start.high),
            "changed": np.flatnonzero(start.basic == self._parts.is_column),  # from the cold basis
        }
        return {name: members.tolist() for name, members in lists.items()}

    def recall(self, memory: Any, parameters: Array) -> None:
        self._solver, self.start = self._new_solver(), None
        if isinstance(memory, dict) and "stay" in memory:  # an older checkpoint may hold another back end's
            is_column = self._parts.is_column
            self.start = start = Start(np.zeros(is_column.size, np.int16), np.zeros_like(is_column), ~is_column)
            start.stay[memory["chosen"]] = memory["stay"]
            start.high[memory["high"]] = True
            start.basic[memory["changed"]] = is_column[memory["changed"]]
