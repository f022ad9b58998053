"""A compiled program: fixed matrices, and costs and bounds that are linear in the parameters."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lyapgrid.system import Array

_TRACE = 1e-8


class Units(NamedTuple):
    """What one unit of a compiled variable and of the compiled objective stands for in the model."""

    variable: float = 1.0
    objective: float = 1.0


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise x'Hx / 2 + (cost p)'x subject to lower p <= (x, matrix x) <= upper p.

    `lower` and `upper` have a row per variable and then one per constraint; an infinite bound is an
    infinite weight on p[0], which is 1. `curved` maps a constraint to the Q of its further term x'Qx / 2.
    A solution is x followed by each constraint's dual, the objective's slope in its bound.
    `sizes` is what 1 stands for in the model: for each variable, each constraint, and last the objective.
    It is empty until `in_units` has been through.
    """

    matrix: sparse.csc_array
    hessian: sparse.csc_array
    cost: sparse.csr_array
    lower: sparse.csr_array
    upper: sparse.csr_array
    curved: dict[int, sparse.csc_array] = field(default_factory=dict)
    integers: tuple[int, ...] = ()
    sizes: Array = field(default_factory=lambda: np.zeros(0))
    units: Units = field(default_factory=Units)

    @classmethod
    def fixed(
        cls, matrix: sparse.sparray, hessian: sparse.sparray | None, cost: Array, lower: Array, upper: Array
    ) -> "Problem":
        """A problem with no parameter but p = [1]."""
        columns = [_as_column(vector) for vector in (cost, lower, upper)]
        square = sparse.csc_array((cost.size, cost.size) if hessian is None else hessian)
        return cls(sparse.csc_array(matrix), square, *columns)

    @property
    def variables(self) -> int:
        return self.matrix.shape[1]

    @property
    def constraints(self) -> int:
        return self.matrix.shape[0]

    def in_units(self, units: Units) -> "Problem":
        """The same problem, of which this is in the model's own units."""
        columns, rows = self._sizes_in(units.variable)
        sizes = np.r_[columns, rows, units.objective]
        if (sizes == 1).all():
            return replace(self, sizes=sizes, units=units)
        stretch, shrink = sparse.diags_array(columns), sparse.diags_array(1 / sizes[:-1])
        return Problem(
            _sorted(sparse.diags_array(1 / rows, shape=(rows.size, rows.size)) @ self.matrix @ stretch),
            _sorted(stretch @ self.hessian @ stretch / units.objective),
            sparse.csr_array(stretch @ self.cost / units.objective),
            sparse.csr_array(shrink @ self.lower),
            sparse.csr_array(shrink @ self.upper),
            {row: _sorted(stretch @ form @ stretch / rows[row]) for row, form in self.curved.items()},
            self.integers,
            sizes,
            units,
        )

    def _sizes_in(self, unit: float) -> tuple[Array, Array]:
        """Whole numbers keep their unit. The shares and counts beside them must not drown in a large one."""
        columns, rows = np.full(self.variables, unit), np.full(self.constraints, unit)
        if not self.integers or not self.matrix.nnz:
            return columns, rows
        whole = np.isin(np.arange(self.variables), self.integers)
        if unit > 1:
            limits = [abs(side[: self.variables, [0]].toarray().ravel()) for side in (self.lower, self.upper)]
            moving = (varying_rows(self.lower) | varying_rows(self.upper))[: self.variables]
            columns[~moving & (np.maximum(*limits) < 2)] = 1.0
        columns[whole] = 1.0
        largest = abs(self.matrix @ sparse.diags_array(columns)).max(axis=1).toarray().ravel()
        rows = np.minimum(rows, 2.0 ** np.round(np.log2(np.maximum(largest, 1.0))))
        counting = abs(self.matrix) @ (~whole).astype(float) == 0
        rows[counting & (largest >= 1)] = 1.0
        return columns, rows

    def numbers_at(self, parameters: Array) -> tuple[Array, Array, Array]:
        """The costs, the lower bounds and the upper bounds."""
        if parameters.size == 1:  # solved only once, so not worth a copy
            return self.cost @ parameters, self.lower @ parameters, self.upper @ parameters
        constants, rows, weights = self._constant_and_varying
        numbers, upper_start = constants.copy(), self.cost.shape[0] + self.lower.shape[0]
        numbers[rows] = weights @ parameters
        return numbers[: self.variables], numbers[self.variables : upper_start], numbers[upper_start:]

    @cached_property
    def _constant_and_varying(self) -> tuple[Array, np.ndarray, sparse.csr_array]:
        """The costs and bounds end to end: their constant terms, the rows that vary, and those rows' weights."""
        weights = sparse.vstack([self.cost, self.lower, self.upper], format="csr")
        rows = np.flatnonzero(varying_rows(weights))
        return weights[:, [0]].toarray().ravel(), rows, weights[rows]

    def without_traces(self, x: Array, parameters: Array) -> Array:
        """Put on its bound what an interior-point method leaves just off it: lost load makes even a trace costly."""
        for side in (self.lower, self.upper):
            bound = (side @ parameters)[: x.size]
            x = np.where(abs(x - bound) < _TRACE, bound, x)
        return x

    @cached_property
    def solution_sizes(self) -> Array:
        """What 1 stands for in the model, for each entry of a solution."""
        if not self.sizes.size:
            return np.ones(self.variables + self.constraints)
        return np.r_[self.sizes[: self.variables], self.sizes[-1] / self.sizes[self.variables : -1]]

    @cached_property
    def kind(self) -> str:
        """LP, QP, QCP (convex quadratic constraints), MILP, or NLP for anything else."""
        signs = {row: 1 if np.isfinite(self.upper[self.variables + row, 0]) else -1 for row in self.curved}
        two_sided = any(np.isfinite(self.lower[self.variables + row, 0]) and s > 0 for row, s in signs.items())
        forms = [self.hessian, *(signs[row] * form for row, form in self.curved.items())]
        if self.integers:
            return "MINLP" if self.hessian.nnz or self.curved else "MILP"
        if two_sided or not all(map(_is_convex, forms)):
            return "NLP"
        return "QCP" if self.curved else "QP" if self.hessian.nnz else "LP"

    @cached_property
    def equalities(self) -> np.ndarray:
        """Which variables and constraints have equal bounds whatever the parameters."""
        return np.diff(sparse.csr_array(self.lower != self.upper).indptr) == 0


NO_PARAMETERS = np.ones(1)


def varying_rows(weights: sparse.csr_array) -> np.ndarray:
    """Which rows depend on a parameter."""
    return np.diff(sparse.csr_array(weights[:, 1:]).indptr) > 0


def _as_column(vector: Array) -> sparse.csr_array:
    """Several times as quick as converting a dense column."""
    present = vector != 0
    starts = np.zeros(vector.size + 1, dtype=np.int32)
    np.cumsum(present, out=starts[1:])
    return sparse.csr_array((vector[present], np.zeros(starts[-1], dtype=np.int32), starts), shape=(vector.size, 1))


def _sorted(matrix: sparse.sparray) -> sparse.csc_array:
    return sparse.csc_array(matrix).sorted_indices()


def square_root(form: sparse.sparray) -> tuple[np.ndarray, Array, Array]:
    """The variables in a quadratic form, and the eigenvalues and eigenvectors of its block on them."""
    used = np.unique(form.nonzero()[0])
    return used, *np.linalg.eigh(sparse.csr_array(form)[used][:, used].toarray())


def _is_convex(form: sparse.sparray) -> bool:
    diagonal = form.diagonal()
    if (2 * diagonal >= abs(form).sum(axis=0)).all():
        return True
    eigenvalues = square_root(form)[1]
    return bool(eigenvalues.min() >= -1e-10 * abs(eigenvalues).max())
