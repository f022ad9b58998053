"""PIQP, an interior-point method, for the quadratic programs that are left without the flows."""

from typing import Any

import numpy as np
import piqp
from scipy import sparse

from lyapgrid.core.errors import SolveError
from lyapgrid.solvers.backends.base import INFEASIBLE, UNBOUNDED
from lyapgrid.solvers.elimination.part import Basis, Numbers, Part
from lyapgrid.system import Array

_STATUS_WORDS = {"PIQP_PRIMAL_INFEASIBLE": INFEASIBLE, "PIQP_DUAL_INFEASIBLE": UNBOUNDED}

_SETTINGS = {
    "eps_abs": 1e-9,  # these four are tight enough to see the tie-break terms
    "eps_rel": 1e-12,
    "eps_duality_gap_abs": 1e-10,
    "eps_duality_gap_rel": 1e-14,
    "eps_primal_inf": 1e-12,  # by default, an idle storage's bounds that meet can pass for infeasible
    "eps_dual_inf": 1e-12,
    "reg_lower_limit": 1e-12,  # more makes it crawl between units that only a tie-break term tells apart
    "max_iter": 60,
}
_NEARLY = 1e-7  # residuals that will do at the last iteration

# Over a long horizon rounding hides the last digits, and no trajectory hangs on them.
_LARGE = 20_000  # variables
_LARGE_SETTINGS = {"eps_abs": 1e-8, "eps_duality_gap_rel": 1e-11, "max_iter": 80}
_LARGE_NEARLY = 1e-5  # the dual residual


class Interior:
    """While the part stays the same, so do its scaling and the pattern of its factors."""

    name = "piqp"

    def __init__(self, hessian: sparse.csc_array) -> None:
        self._hessian = sparse.csc_matrix(sparse.triu(hessian))
        self._part: Part | None = None
        self._equal = np.zeros(0, dtype=bool)
        self._solver: Any = None
        self._refines = self._is_large = False

    def solve(self, part: Part, numbers: Numbers, basis: Basis) -> tuple[Array, Array]:
        equal = numbers.row_lower == numbers.row_upper
        vectors = {
            "c": numbers.cost,
            "b": numbers.row_lower[equal],
            "h_l": numbers.row_lower[~equal],
            "h_u": numbers.row_upper[~equal],
            "x_l": numbers.lower,
            "x_u": numbers.upper,
        }
        if part is self._part and np.array_equal(equal, self._equal):
            self._solver.update(**vectors)
        else:
            self._set_up(part, equal, vectors)
        status = self._solver.solve().name
        if status == "PIQP_MAX_ITER_REACHED" and not self._refines and not (self._is_large and self._nearly_solved()):
            # Rounding in the factors stalls some programs near their optimum, and then does so slot after slot.
            self._refines = True
            self._set_up(part, equal, vectors)
            status = self._solver.solve().name
        if status == "PIQP_MAX_ITER_REACHED" and self._refines:  # refining stalls others, which do well without
            self._refines, self._part = False, None
        if status != "PIQP_SOLVED" and not self._nearly_solved():
            self._part = None
            raise SolveError("", _STATUS_WORDS.get(status, "no convergence"))
        found, duals = self._solver.result, np.empty(equal.size)
        duals[equal], duals[~equal] = -found.y, found.z_l - found.z_u
        return found.x.copy(), duals

    def _set_up(self, part: Part, equal: np.ndarray, vectors: dict[str, Array]) -> None:
        self._part, self._equal, self._solver = part, equal, piqp.SparseSolver()
        self._is_large = part.columns.size > _LARGE
        for key, value in (_SETTINGS | (_LARGE_SETTINGS if self._is_large else {})).items():
            setattr(self._solver.settings, key, value)
        self._solver.settings.iterative_refinement_always_enabled = self._refines
        matrix = sparse.csr_matrix((part.weights, part.indices, part.starts), shape=(equal.size, part.columns.size))
        hessian = self._hessian[:, part.columns][part.columns]
        self._solver.setup(P=hessian, A=matrix[equal].tocsc(), G=matrix[~equal].tocsc(), **vectors)

    def _nearly_solved(self) -> bool:
        info, dual_limit = self._solver.result.info, _LARGE_NEARLY if self._is_large else _NEARLY
        return bool(info.primal_res < _NEARLY and info.dual_res < dual_limit and info.duality_gap_rel < _NEARLY / 100)
