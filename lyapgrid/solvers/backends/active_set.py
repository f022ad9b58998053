"""Reuse of optimal active sets, for small programs that are solved many times.

With the set of binding bounds fixed, the solution is linear in the parameters, and so are the
conditions for it to be optimal. The last set is tested first, and then every set met so far in one
product; HiGHS finds new ones.
"""

from typing import Any

import numpy as np

from lyapgrid.solvers.backends.base import Backend
from lyapgrid.solvers.backends.highs import Highs
from lyapgrid.solvers.compile.problem import Problem
from lyapgrid.system import Array

MAX_SIZE = 120  # variables and constraints; larger programs seldom meet a set twice
_MAX_SETS = 256
_TOLERANCE = 1e-9


class ActiveSets(Backend):
    """HiGHS, asked only when no earlier optimal active set is optimal again."""

    name = "highs"

    def __init__(self, problem: Problem) -> None:
        self._problem, self._highs = problem, Highs(problem, {})
        self._rows = np.vstack([np.eye(problem.variables), problem.matrix.toarray()])
        self._hessian, self._cost = problem.hessian.toarray(), problem.cost.toarray()
        lower, upper = problem.lower.toarray(), problem.upper.toarray()
        self._has_lower, self._has_upper = np.isfinite(lower[:, 0]), np.isfinite(upper[:, 0])
        self._lower, self._upper = lower, upper
        self._lower[~self._has_lower] = self._upper[~self._has_upper] = 0.0
        self._forget()

    def _forget(self) -> None:
        self._sets: list[str] = []  # a letter per bound: held at Lower, Free, held at Upper
        self._maps: list[tuple[Array, Array]] = []  # from the parameters to each set's solution and margins
        self._last = 0
        self._conditions = self._room = np.zeros((0, self._cost.shape[1]))
        self._starts = np.zeros(0, dtype=np.intp)
        self.reused = self._missed = 0

    def solve(self, parameters: Array) -> Array:
        if self._missed > 2 * _MAX_SETS + 4 * self.reused:  # the sets do not recur: stop looking
            return self._highs.solve(parameters)
        if self._sets:
            solution, conditions = self._maps[self._last]
            margins = conditions.dot(parameters)
            if margins.item(margins.argmin()) >= -_TOLERANCE:
                self.reused += 1
                return solution.dot(parameters)
            margins = np.minimum.reduceat(self._conditions @ parameters, self._starts)
            best = margins.argmax()
            if margins.item(best) >= -_TOLERANCE:
                self.reused, self._last = self.reused + 1, int(best)
                return self._maps[best][0].dot(parameters)
        self._missed += 1
        solution = self._highs.solve(parameters)
        sides = self._highs.active_sides() if len(self._sets) < _MAX_SETS else None
        if sides is not None and self._learn(sides, parameters):
            return self._maps[-1][0] @ parameters
        return solution

    def _learn(self, sides: np.ndarray, parameters: Array) -> bool:
        """Keep an active set if it proves optimal at these parameters."""
        try:
            solution, conditions, multipliers = self._region(sides)
            # Where both bounds meet, the multiplier's sign tells which of them holds.
            pinched = self._has_lower & self._has_upper & ((self._upper - self._lower) @ parameters <= _TOLERANCE)
            wrong = pinched & ~self._problem.equalities & (sides * (multipliers @ parameters) > _TOLERANCE)
            if wrong.any():
                sides = np.where(wrong, -sides, sides)
                solution, conditions, _ = self._region(sides)
        except np.linalg.LinAlgError:
            return False
        if not (conditions @ parameters).min() >= -_TOLERANCE:
            return False
        self._keep(sides, solution, conditions)
        return True

    def _keep(self, sides: np.ndarray, solution: Array, conditions: Array) -> None:
        self._last = len(self._sets)
        self._sets.append("".join("LFU"[side + 1] for side in sides.tolist()))
        self._maps.append((solution, conditions))
        start, stop = len(self._conditions), len(self._conditions) + len(conditions)
        if stop > len(self._room):
            self._room = np.zeros((2 * stop, conditions.shape[1]), order="F")
            self._room[:start] = self._conditions
        self._room[start:stop] = conditions
        self._starts, self._conditions = np.append(self._starts, start), self._room[:stop]

    def _region(self, sides: np.ndarray) -> tuple[Array, Array, Array]:
        """Linear maps from the parameters to the solution, its margins of optimality, and the multipliers."""
        count, held, equal = self._problem.variables, np.flatnonzero(sides), self._problem.equalities
        kkt = np.zeros((count + held.size, count + held.size))
        kkt[:count, :count] = self._hessian
        kkt[count:, :count] = self._rows[held]
        kkt[:count, count:] = -self._rows[held].T
        known = np.vstack([-self._cost, np.where(sides[held, None] > 0, self._upper[held], self._lower[held])])
        unknown = np.linalg.solve(kkt, known)
        if not np.abs(kkt @ unknown - known).max() <= _TOLERANCE:
            raise np.linalg.LinAlgError
        multipliers = np.zeros_like(self._lower)
        multipliers[held] = unknown[count:]
        activity, met = self._rows @ unknown[:count], equal & (sides != 0)
        conditions = np.vstack([
            (activity - self._lower)[self._has_lower & (sides >= 0) & ~met],
            (self._upper - activity)[self._has_upper & (sides <= 0) & ~met],
            (-sides[:, None] * multipliers)[(sides != 0) & ~equal],
        ])  # fmt: skip
        always = (np.abs(conditions[:, 1:]).max(axis=1, initial=0) < 1e-15) & (conditions[:, 0] >= -_TOLERANCE)
        conditions = np.vstack([conditions[~always], np.eye(1, conditions.shape[1])])  # never empty
        return np.vstack([unknown[:count], multipliers[count:]]), conditions, multipliers

    def memory(self) -> dict[str, Any]:
        return {
            "sets": list(self._sets),
            "last": self._last,
            "reused": self.reused,
            "missed": self._missed,
            "highs": self._highs.memory(),
        }

    def recall(self, memory: dict[str, Any] | None, parameters: Array) -> None:
        memory = memory or {"sets": [], "reused": 0, "missed": 0, "highs": None}
        if memory["sets"] != self._sets:
            self._forget()
            for letters in memory["sets"]:
                sides = np.array(["LFU".index(letter) - 1 for letter in letters], dtype=np.int8)
                self._keep(sides, *self._region(sides)[:2])
        self.reused, self._missed = memory["reused"], memory["missed"]
        self._last = memory.get("last", 0)  # older checkpoints have none
        self._highs.recall(memory["highs"], parameters)
