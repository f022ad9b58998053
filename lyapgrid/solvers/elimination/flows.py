"""The flows of a compiled program, and the linear algebra that takes them out of it.

With x the other variables, Kirchhoff's laws read B flows + L x = b, where B is square. So the flows
follow from x, and any row w flows + a x can be written in x alone, as (a - w B^-1 L) x + w B^-1 b.

A *member* is a variable or a constraint, numbered as in a Problem's bounds: the variables come first.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from lyapgrid.core.matrices import repeated
from lyapgrid.solvers.compile.compiler import CompiledModel
from lyapgrid.solvers.compile.problem import Problem
from lyapgrid.system import Array

_NEGLIGIBLE = 1e-12
_DENSE = 200  # flows in a slot
_SINGULAR = 1e-11  # the least pivot, as a share of the largest


class Flows(NamedTuple):
    """Members, one row per slot: the flows, and as many equations that fix them."""

    variables: np.ndarray
    laws: np.ndarray

    @classmethod
    def of(cls, compiled: CompiledModel, problem: Problem) -> "Flows":
        """Of a dispatch model. The laws are the voltage law, and the balances of all but one bus of each island."""
        model = compiled.model
        if not len(getattr(model, "branch_mw", ())):
            return cls(np.zeros((1, 0), dtype=int), np.zeros((1, 0), dtype=int))
        flows, balances = compiled.positions(model.branch_mw), compiled.positions(model.bus_balance)
        balances = balances[:, (balances >= 0).all(axis=0)]
        incidence = abs(sparse.csr_array(problem.matrix[:, flows[0]])[balances[0] - problem.variables])
        islands = connected_components(incidence @ incidence.T, directed=False)[1]
        dependent = np.delete(balances, np.unique(islands, return_index=True)[1], axis=1)
        cycles = [compiled.positions(model.voltage_law)] if len(getattr(model, "voltage_law", ())) else []
        return cls(flows, np.hstack([dependent, *cycles]))


class Row(NamedTuple):
    """The nonzeros of a row."""

    columns: np.ndarray
    weights: Array


class _Map:
    """A matrix and its transpose, which share their numbers. SciPy is slow to transpose for each product."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix, self.transposed = matrix, matrix.T


class NotEliminable(Exception):
    """The laws do not fix the flows, or the flows have a cost."""


class Elimination:
    """Takes the flows out of a problem's matrix, and puts them back into a solution."""

    def __init__(self, problem: Problem, flows: Flows) -> None:
        _check(problem, flows)
        self._count = count = problem.variables
        self.flows, self.laws = flows.variables.ravel(), flows.laws.ravel()
        law_rows = self.laws - count

        on_flows = sparse.csr_array(problem.matrix[:, self.flows])
        block = _one_block(on_flows[law_rows], len(flows.laws)) if self.flows.size else sparse.eye_array(1)
        self._inverse, self._per_slot = _Inverse(block), block.shape[0]
        is_law = np.zeros(problem.constraints, dtype=bool)
        is_law[law_rows] = True
        self._on_flows = _only(on_flows, rows=~is_law)
        self._not_laws = count + np.flatnonzero(~is_law)
        self._in_not_laws = _Map(sparse.csr_array(problem.matrix[self._not_laws - count]))

        is_flow = np.zeros(count, dtype=bool)
        is_flow[self.flows] = True
        self._on_others = sparse.csr_array(_only(problem.matrix.T, rows=~is_flow).T)
        self._in_laws = _Map(self._on_others[law_rows])
        self._law_terms = _terms_by_slot(self._in_laws.matrix, self._per_slot)
        self._flow_rows: dict[tuple[int, int], Row] = {}  # by the identity of the terms, and the place in the slot
        self._repeated_rows: dict[tuple, Row] = {}  # their columns count from the slot's first
        self._place = np.full(count, -1)
        self._place[self.flows] = np.arange(self.flows.size)

        self.has_flows = np.r_[is_flow, np.diff(self._on_flows.indptr) > 0]  # by member; false for the laws

    def activities(self, x: Array, law_sides: Array) -> Array:
        """The value of every member but the laws, for variables x whose flows are ignored."""
        values = np.zeros(self.has_flows.size)
        values[: self._count] = x
        values[self.flows] = self._by_slot(self._inverse.times, law_sides - self._in_laws.matrix @ x)
        values[self._not_laws] = self._in_not_laws.matrix @ values[: self._count]
        return values

    def multipliers(self, duals: Array, gradient: Array) -> Array:
        """Every member's multiplier, from those of the members that hold flows and of the other constraints.

        The laws get the duals that leave a flow no reduced cost but that of its limit.
        """
        of_limits = duals[self.flows]
        left = gradient - self._in_not_laws.transposed @ duals[self._not_laws]
        of_laws = self._by_slot(self._inverse.transposed_times, left[self.flows] - of_limits)
        multipliers = np.concatenate([left - self._in_laws.transposed @ of_laws, duals[self._count :]])
        multipliers[self.flows], multipliers[self.laws] = of_limits, of_laws
        return multipliers

    def rows_without_flows(self, members: np.ndarray) -> sparse.csr_array:
        """Constraints that hold no flow, as they are."""
        return self._on_others[members - self._count]

    def in_injections(self, member: int) -> Row:
        """A flow, or a constraint that holds flows, as weights on the other variables."""
        if member < self._count:
            return self._flow_in_injections(*divmod(self._place.item(member), self._per_slot))
        on_flows, own = _row(self._on_flows, member - self._count), _row(self._on_others, member - self._count)
        slot = on_flows.columns.item(0) // self._per_slot
        columns, terms = self._law_terms[slot]
        places = on_flows.columns - slot * self._per_slot
        if len(self._law_terms) == 1 or not columns.size or not 0 <= places.min() <= places.max() < self._per_slot:
            return self._constraint_in_injections(on_flows, own)

        # In a horizon, each slot has the same constraint on variables that lie further on.
        first = columns.item(0)
        pattern = places, on_flows.weights, own.columns - first, own.weights, columns - first
        key = id(terms), *(part.tobytes() for part in pattern)
        if (row := self._repeated_rows.get(key)) is None:
            row = self._constraint_in_injections(on_flows, own)
            row = self._repeated_rows[key] = Row(row.columns - first, row.weights)
        return Row(row.columns + first, row.weights)

    def _constraint_in_injections(self, on_flows: Row, own: Row) -> Row:
        parts = [own]
        slots, places = np.divmod(on_flows.columns, self._per_slot)
        for slot in sorted(set(slots.tolist())):
            weights = np.zeros(self._per_slot)
            weights[places[slots == slot]] = on_flows.weights[slots == slot]
            columns, terms = self._law_terms[slot]
            parts.append(Row(columns, -(terms @ self._inverse.transposed_times(weights))))
        return _sum(parts)

    def _flow_in_injections(self, slot: int, place: int) -> Row:
        """Slots that share their terms share the weights too."""
        columns, terms = self._law_terms[slot]
        if (row := self._flow_rows.get((id(terms), place))) is None:
            weights = -(terms @ self._inverse.transposed_times(np.eye(1, self._per_slot, place)[0]))
            row = self._flow_rows[id(terms), place] = _sum([Row(np.arange(columns.size), weights)])
        return Row(columns[row.columns], row.weights)

    def _by_slot(self, apply: Callable[[Array], Array], sides: Array) -> Array:
        return apply(sides.reshape(-1, self._per_slot)).ravel()


def _check(problem: Problem, flows: Flows) -> None:
    # Branches without reactance that form a loop have fewer laws than flows, and a hook may remove a law.
    if flows.laws.shape != flows.variables.shape or (flows.laws < 0).any() or (flows.variables < 0).any():
        raise NotEliminable
    variables = flows.variables.ravel()
    if problem.cost[variables].nnz or problem.hessian[:, variables].nnz or not problem.equalities[flows.laws].all():
        raise NotEliminable


class _Inverse:
    """Applies the inverse of B, or of its transpose, to one vector or to each of several rows."""

    def __init__(self, block: sparse.csr_array) -> None:
        try:
            # The transpose fills in less, and supernodes only slow down a solve with so sparse a matrix.
            self._factors = splu(sparse.csc_array(block.T), relax=1, panel_size=1)
        except RuntimeError:  # reactances that cancel round a loop
            raise NotEliminable from None
        pivots = np.abs(self._factors.U.diagonal())
        if pivots.min() < _SINGULAR * pivots.max():
            raise NotEliminable
        self._dense = self._factors.solve(np.eye(pivots.size)) if pivots.size <= _DENSE else None

    def times(self, sides: Array) -> Array:
        return self._factors.solve(sides.T, "T").T if self._dense is None else sides @ self._dense

    def transposed_times(self, sides: Array) -> Array:
        return self._factors.solve(sides.T).T if self._dense is None else sides @ self._dense.T


def _one_block(laws: sparse.csr_array, slots: int) -> sparse.csr_array:
    """The block of B that every slot repeats, or else all of B."""
    size = laws.shape[0] // slots
    block = laws[:size, :size]
    return laws if (laws != repeated(block, slots)).nnz else block


def _only(matrix: sparse.csr_array, rows: np.ndarray) -> sparse.csr_array:
    """The matrix with all other rows emptied."""
    lengths = np.diff(matrix.indptr)
    entries = np.repeat(rows, lengths)
    starts = np.r_[0, np.cumsum(lengths * rows)]
    return sparse.csr_array((matrix.data[entries], matrix.indices[entries], starts), shape=matrix.shape)


def _terms_by_slot(laws: sparse.csr_array, per_slot: int) -> list[tuple[np.ndarray, sparse.csr_array]]:
    """`_compact` of each slot's rows. Where the slots are alike, they share one matrix."""
    slots = laws.shape[0] // per_slot
    lengths = np.diff(laws.indptr).reshape(slots, per_slot)
    if slots > 1 and (lengths == lengths[0]).all():
        indices, weights = laws.indices.reshape(slots, -1), laws.data.reshape(slots, -1)
        _, firsts, places = np.unique(indices[0], return_index=True, return_inverse=True)
        columns = indices[:, firsts]
        if (weights == weights[0]).all() and (columns[:, places] == indices).all() and (np.diff(columns) > 0).all():
            terms = _compact(laws[:per_slot])[1]
            return [(own, terms) for own in columns]
    return [_compact(laws[slot * per_slot : (slot + 1) * per_slot]) for slot in range(slots)]


def _compact(matrix: sparse.csr_array) -> tuple[np.ndarray, sparse.csr_array]:
    """The columns that are not empty, and the transpose of the matrix on them."""
    columns, places = np.unique(matrix.indices, return_inverse=True)
    transposed = sparse.csc_array((matrix.data, places, matrix.indptr), shape=(columns.size, matrix.shape[0]))
    return columns, sparse.csr_array(transposed)


def _row(matrix: sparse.csr_array, row: int) -> Row:
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return Row(matrix.indices[entries], matrix.data[entries])


def _sum(parts: list[Row]) -> Row:
    columns, weights = parts[0]
    if len(parts) > 1:
        columns, places = np.unique(np.concatenate([part.columns for part in parts]), return_inverse=True)
        weights = np.asarray(np.bincount(places, np.concatenate([part.weights for part in parts])), float)
    kept = np.abs(weights) > _NEGLIGIBLE
    return Row(columns[kept], weights[kept])
