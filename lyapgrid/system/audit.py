"""The audit: the physics of a dispatch, recomputed from the pieces' checks without the solver's model."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lyapgrid.core.checking import Checks, Range, Terms, matches
from lyapgrid.core.matrices import quickest
from lyapgrid.core.piece import CONSTANT, Rules
from lyapgrid.core.records import Dispatch, Inputs, Layout, Record, State
from lyapgrid.core.schema import Array
from lyapgrid.system.system import System

_USUAL_RULES = Rules()


class Verdict(NamedTuple):
    """The largest violation, in MW or MWh, and the state that the dispatch leads to."""

    violation: float
    passed: bool
    state: State


class Audit:
    """Every check is a row of one matrix, over the slot's dispatch, inputs and state; none may exceed 0."""

    def __init__(self, system: System, rules: Rules = _USUAL_RULES) -> None:
        declared, checks = system.declared, _checks_of(system, rules)
        computed = {part: names for part, (names, _) in checks.computed.items()}
        given = declared.layout([*declared.decisions, *declared.inputs, *declared.state, *declared.derived])
        self._layout = Layout({**given.names, **computed, CONSTANT: ["1"]})

        self._labels: list[tuple[str, Sequence[str], np.ndarray]] = []
        limits = [rows for wanted in checks.ranges for rows in self._limit_rows(wanted)]
        carried = [self._rows_of(len(declared.names(part)), _next(part, checks)) for part in declared.state]
        self._checks = sum(rows.shape[0] for rows in limits)
        self._matrix = quickest(sparse.vstack([*limits, *carried]))

        # One vector holds the whole slot, and the rest are views of it.
        slot = Record(self._layout, np.ones(self._layout.size))
        sizes = [declared.layout(parts).size for parts in (declared.decisions, declared.inputs, declared.state)]
        self._slot = slot.values
        self._decisions, self._inputs, self._state, _ = np.split(slot.values, np.cumsum(sizes))
        self._derived = [(getattr(slot, name), getattr(slot, it.of), it.rule) for name, it in declared.derived.items()]
        self._computed = [(getattr(slot, name), function) for name, (_, function) in checks.computed.items()]
        self._floor, self._ceiling = declared.state_of("low").values, declared.state_of("high").values
        self._tolerance, self._state_layout = system.tolerance_mw, system.state_layout

    def check(self, inputs: Inputs, state: State, dispatch: Dispatch, tolerance_mw: float | None = None) -> Verdict:
        """Judge one slot. `state` is that at its start. Without a tolerance, the system's own applies."""
        self._decisions[...] = dispatch.values[: self._decisions.size]  # without the prices, which may be NaN
        self._inputs[...], self._state[...] = inputs.values, state.values
        for derived, source, rule in self._derived:
            derived[...] = rule(source)
        for computed, function in self._computed:
            computed[...] = function(inputs, state, dispatch)
        self._rows = rows = self._matrix.dot(self._slot)
        violation = rows.item(rows[: self._checks].argmax())  # quicker than max, and NaN wins here too
        passed = violation <= (tolerance_mw or self._tolerance)
        # A level's overshoot is part of the violation; the next slot starts within the limits.
        after = np.minimum(np.maximum(rows[self._checks :], self._floor), self._ceiling)
        after.setflags(write=False)
        return Verdict(violation, passed, State(self._state_layout, after))

    def worst(self) -> str:
        """What the last check found most violated."""
        rows = self._rows[: self._checks]
        if not np.isfinite(rows).all():
            return "the dispatch holds NaN or infinity"
        row = int(rows.argmax())
        for what, names, members in self._labels:
            if row < members.size:
                return f"{what.format(repr(names[members[row]]))} by {rows.max():.3g}"
            row -= members.size
        raise AssertionError("every row has a label")

    def _limit_rows(self, wanted: Range) -> list[sparse.csr_array]:
        """By how much each finite limit is passed: the lower ones, then the upper ones."""
        count = len(wanted.names)
        values, excesses = self._rows_of(count, wanted.terms), []
        for sign, limit in ((-1, wanted.lower), (1, wanted.upper)):
            limits = np.broadcast_to(limit, count)
            finite = np.flatnonzero(np.isfinite(limits))
            if finite.size:
                excesses.append(sign * (values[finite] - self._rows_of(finite.size, {CONSTANT: limits[finite]})))
                self._labels.append((wanted.what, wanted.names, finite))
        return excesses

    def _rows_of(self, count: int, terms: Terms) -> sparse.csr_array:
        """Terms as a matrix over the whole slot."""
        rows = sparse.csr_array((count, self._layout.size))
        for part, weight in terms.items():
            columns = self._layout.slices[part]
            block = sparse.csr_array(_as_matrix(part, weight, count))
            if block.shape != (count, columns.stop - columns.start):
                raise ValueError(f"the weights of {part} have the shape {block.shape}, which does not fit")
            rows += sparse.csr_array((block.data, block.indices + columns.start, block.indptr), shape=rows.shape)
        return rows


def _as_matrix(part: str, weight: float | Array | sparse.sparray, count: int) -> Array | sparse.sparray:
    if sparse.issparse(weight):
        return weight
    each = np.broadcast_to(weight, count).astype(float)
    return each[:, None] if part == CONSTANT else sparse.diags_array(each, shape=(count, count))


def _checks_of(system: System, rules: Rules) -> Checks:
    checks = Checks(system, rules)
    checks.within("bus {} is out of balance", system.declared.members["buses"], system.declared.injections, 0.0, 0.0)
    for piece in system.pieces:
        piece.module("audit").check(checks)
    return checks


def _next(part: str, checks: Checks) -> Terms:
    """A state at the slot's end."""
    declared = checks.system.declared
    source = declared.state[part].comes_from
    if part in checks.carried:
        return checks.carried[part]
    if source is None:
        return {}
    if source not in declared.decisions:
        raise LookupError(f"{part} comes from no decision, so the audit of {declared.folders[part]} must carry it")
    return {source: matches(declared.names(part), declared.names(source))}
