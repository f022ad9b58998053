"""A long linear horizon solved in injections alone.

Bus balance and the voltage law fix the flows, so they are eliminated from the compiled arrays by
linear algebra. A branch's limit comes back as a constraint only in the slots where it is violated.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lyapgrid.solvers.backend import Options
from lyapgrid.solvers.highs import Highs
from lyapgrid.solvers.horizon import Horizon
from lyapgrid.solvers.problem import NO_PARAMETERS
from lyapgrid.system import Array

_VIOLATED = 1e-7
_NEGLIGIBLE = 1e-12


class Injections:
    """A horizon without the variables `flows`, which the equality constraints `laws` determine."""

    def __init__(self, horizon: Horizon, flows: np.ndarray, laws: np.ndarray) -> None:
        self._horizon, self._flows, self._laws = horizon, flows, laws
        count, matrix = horizon.variables, horizon.matrix
        self._kept = np.setdiff1d(np.arange(count), flows)
        self._rows = np.setdiff1d(np.arange(matrix.shape[0]), laws)
        self._factors = splu(sparse.csc_array(matrix[laws][:, flows]))
        self._law_terms, self._flow_terms = matrix[laws][:, self._kept], matrix[self._rows][:, flows]
        self._idle_flows = self._factors.solve(horizon.lower[:, count + laws].T).T

        shift = np.hstack([np.zeros((horizon.slots, self._kept.size)), self._idle_flows @ self._flow_terms.T])
        bounded = np.r_[self._kept, count + self._rows]
        self._reduced = Horizon(
            matrix[self._rows][:, self._kept] + self._in_injections(self._flow_terms),
            horizon.coupling[self._rows][:, self._kept],
            sparse.csc_array((self._kept.size, self._kept.size)),
            horizon.cost[:, self._kept],
            horizon.lower[:, bounded] - shift,
            horizon.upper[:, bounded] - shift,
        )

    def _in_injections(self, weights: sparse.csr_array) -> sparse.csr_array:
        """Rows of weights on the flows, as weights on the variables that are kept."""
        used = np.flatnonzero(np.diff(weights.indptr))
        dense = -self._factors.solve(weights[used].toarray().T, trans="T").T @ self._law_terms
        dense[np.abs(dense) < _NEGLIGIBLE] = 0.0
        return sparse.eye_array(weights.shape[0], format="csc")[:, used].tocsr() @ sparse.csr_array(dense)

    def solve(self, options: Options) -> Array:
        """The full solution, one row per slot. Raises SolveError."""
        horizon, problem = self._horizon, self._reduced.problem()
        lower, upper = (side[:, self._flows] for side in (horizon.lower, horizon.upper))
        highs = Highs(problem, {"presolve": "off", "simplex_iteration_limit": 2**31 - 1} | options)
        solution, size = highs.solve(NO_PARAMETERS), problem.variables + problem.constraints
        limited = np.zeros((0, 2), dtype=int)  # slot and flow of each constraint added
        while True:
            reduced = self._reduced.by_slot(solution[:size])
            flows = self._idle_flows - self._factors.solve(self._law_terms @ reduced[:, : self._kept.size].T).T
            excess = np.maximum(lower - flows, flows - upper)
            excess[tuple(limited.T)] = 0.0
            violated = np.argwhere(excess > _VIOLATED)
            if not violated.size:
                limit_duals = np.zeros_like(flows)
                limit_duals[tuple(limited.T)] = solution[size:]
                return self._expanded(reduced, flows, limit_duals)
            where = tuple(violated.T)
            idle = self._idle_flows[where]
            highs.add_rows(self._limit_rows(violated), lower[where] - idle, upper[where] - idle)
            limited = np.vstack([limited, violated])
            solution = highs.run()

    def _limit_rows(self, limited: np.ndarray) -> sparse.csr_array:
        slots, flows = limited.T
        distinct, which = np.unique(flows, return_inverse=True)
        rows = self._in_injections(sparse.eye_array(self._flows.size, format="csr")[distinct])[which]
        columns = rows.indices + np.repeat(slots * self._kept.size, np.diff(rows.indptr))
        return sparse.csr_array((rows.data, columns, rows.indptr), shape=(slots.size, self._reduced.cost.size))

    def _expanded(self, reduced: Array, flows: Array, limit_duals: Array) -> Array:
        """Put the flows back, and the laws' duals, which leave no flow a reduced cost but its limit's."""
        count, full = self._horizon.variables, np.empty_like(self._horizon.lower)
        full[:, np.r_[self._kept, count + self._rows]] = reduced
        full[:, self._flows] = flows
        pull = reduced[:, self._kept.size :] @ self._flow_terms + limit_duals
        full[:, count + self._laws] = -self._factors.solve(pull.T, trans="T").T
        return full
