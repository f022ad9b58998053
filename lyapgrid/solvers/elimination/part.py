"""The part of a program that a solver is given: some of its variables and rows, without the flows."""

from itertools import accumulate
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from lyapgrid.solvers.compile.problem import Problem
from lyapgrid.solvers.elimination.flows import Elimination, Row
from lyapgrid.system import Array

_SPARE_ROWS = 2000  # kept in injections, beyond those in use


class Part(NamedTuple):
    """Variables and rows, as members of the whole problem, and their matrix in compressed rows."""

    columns: np.ndarray
    rows: np.ndarray
    starts: np.ndarray
    indices: np.ndarray
    weights: Array


class Numbers(NamedTuple):
    """The costs and bounds of a part."""

    cost: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array


class Basis(NamedTuple):
    """Masks of the whole problem's members: which are basic, and which of the others are at their upper bound."""

    basic: np.ndarray
    high: np.ndarray


class PartSolver(Protocol):
    name: str

    def solve(self, part: Part, numbers: Numbers, basis: Basis) -> tuple[Array, Array]:
        """The part's variables, and its rows' duals. Raises SolveError.

        A simplex method starts from the `basis`, and updates it for the part's members.
        """


class _Rows(NamedTuple):
    """Members, and their weights on all variables but the flows, in compressed rows."""

    members: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    weights: Array

    def followed_by(self, members: np.ndarray, rows: list[Row]) -> "_Rows":
        columns = [self.columns] + [row.columns for row in rows]
        weights = [self.weights] + [row.weights for row in rows]
        ends = list(accumulate(map(len, columns)))
        starts = np.concatenate([self.starts[:-1], ends])
        return _Rows(np.concatenate([self.members, members]), starts, np.concatenate(columns), np.concatenate(weights))


class Parts:
    """Cuts parts out of a problem. Two kinds of member may be left out, and each has a mask.

    `limits` are the bounds of the flows and the inequalities that hold flows. `injections` are the
    other variables that stand only in constraints that hold flows, such as the balance of a bus.
    """

    def __init__(self, problem: Problem, elimination: Elimination) -> None:
        self._elimination, has_flows = elimination, elimination.has_flows
        is_variable = np.arange(has_flows.size) < problem.variables
        self.is_column = is_variable & ~has_flows
        self.limits = has_flows & (is_variable | ~problem.equalities)

        is_plain = ~has_flows & ~is_variable
        is_plain[elimination.laws] = False
        plain, balances = np.flatnonzero(is_plain), np.flatnonzero(has_flows & ~self.limits)
        matrix = elimination.rows_without_flows(plain)
        without_flows = _Rows(plain, matrix.indptr, matrix.indices, matrix.data)
        self._in_every_part = without_flows.followed_by(balances, [*map(elimination.in_injections, balances.tolist())])

        self.injections = self.is_column.copy()
        self.injections[matrix.indices] = False
        self.injections[np.concatenate(sparse.triu(problem.hessian, 1).nonzero())] = False

        self._rows: dict[int, Row] = {}
        self._last: tuple[np.ndarray, Part] | None = None

    def of(self, chosen: np.ndarray) -> Part:
        """The part with the chosen members. It is the same object for as long as they stay the same."""
        if self._last is None or not np.array_equal(chosen, self._last[0]):
            self._last = chosen.copy(), self._cut(chosen)
        return self._last[1]

    def _cut(self, chosen: np.ndarray) -> Part:
        limits = (chosen & self.limits).nonzero()[0]
        rows = self._in_every_part.followed_by(limits, self._in_injections(limits.tolist()))

        is_column = chosen & self.is_column
        columns, entries = is_column.nonzero()[0], is_column.take(rows.columns).nonzero()[0]
        place = np.empty(chosen.size, dtype=np.int32)
        place[columns] = np.arange(columns.size)
        starts = entries.searchsorted(rows.starts).astype(np.int32)
        return Part(columns, rows.members, starts, place.take(rows.columns[entries]), rows.weights[entries])

    def _in_injections(self, members: list[int]) -> list[Row]:
        known = self._rows
        for member in members:
            if member not in known:
                known[member] = self._elimination.in_injections(member)
        if len(known) > 2 * len(members) + _SPARE_ROWS:
            self._rows = {member: known[member] for member in members}
        return [known[member] for member in members]
