"""A dispatch model of several slots that is solved again one slot later."""

import numpy as np
import pyomo.environ as pyo

from lyapgrid.solvers.backends.highs import Highs
from lyapgrid.solvers.compile.compiler import CompiledModel
from lyapgrid.solvers.dispatch import DispatchProgram
from lyapgrid.solvers.elimination.reduced import Reduced, Retention

# In a slot that changes much, and in the others.
_PRICE_CHANGES = 8.0, 1.0  # in compiled units, in which the typical price is about 30
_FLOW_CHANGES = 0.3, 0.1  # shares

_INJECTION_SOLVES, _LIMIT_SOLVES = 3, 8


class RollingProgram(DispatchProgram):
    """Most of a plan still holds a slot later, so the next solve starts from it."""

    def _connect(self) -> None:
        super()._connect()
        self._one_slot_later = _one_slot_later(self.stated)
        self._later_or_last = np.maximum(self._one_slot_later, np.arange(self._one_slot_later.size))
        if isinstance(backend := self._chain.first, Highs):
            backend.expect_warm_starts()
        elif isinstance(backend, Reduced):
            backend.retention = self._retention()

    def roll(self) -> None:
        """Move the warm start on by a slot."""
        if isinstance(backend := self._chain.first, Highs):
            backend.move_basis(self._one_slot_later)
        elif isinstance(backend, Reduced) and backend.start is not None:
            backend.start = backend.start.of(self._later_or_last)

    def _retention(self) -> Retention:
        """Prices and flows change little, but in the slots that become the first and the last."""
        later = self._one_slot_later
        last = np.flatnonzero(later != self._later_or_last)
        changing = np.zeros(later.size, dtype=bool)
        changing[last] = changing[later[later[last]]] = True
        usual = Retention()
        if not self.problem.hessian.nnz:  # an interior-point method is slow to find that it lacks an injection
            usual = Retention(np.where(changing, *_PRICE_CHANGES), injection_solves=_INJECTION_SOLVES)
        return usual._replace(slack_share=np.where(changing, *_FLOW_CHANGES), limit_solves=_LIMIT_SOLVES)


def _one_slot_later(compiled: CompiledModel) -> np.ndarray:
    """For each variable and constraint, the position of its like in the next slot; after the last, the first."""
    model, later = compiled.model, np.arange(len(compiled.position))
    for component in model.component_objects((pyo.Var, pyo.Constraint), active=True):
        if component.is_indexed() and next(iter(component.index_set().subsets())) is model.slots:
            positions = compiled.positions(component).reshape(len(model.slots), -1)
            positions = positions[:, (positions >= 0).all(axis=0)]
            later[positions] = np.roll(positions, -1, axis=0)
    return later
