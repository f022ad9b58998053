"""A compiled dispatch model: observations go in, dispatches come out."""

import weakref
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from lyapgrid.core.building import find_part
from lyapgrid.core.errors import InputError
from lyapgrid.core.matrices import quickest
from lyapgrid.core.records import Listed
from lyapgrid.solvers.backends.highs import Highs
from lyapgrid.solvers.compile.compiler import CompiledModel
from lyapgrid.solvers.compile.parameters import shape_of
from lyapgrid.solvers.directions import Relaxed, search_directions
from lyapgrid.solvers.elimination.reduced import Reduced
from lyapgrid.solvers.engine import Engine
from lyapgrid.solvers.meters import net_meters, search_meters
from lyapgrid.solvers.parametric import Program
from lyapgrid.solvers.watch import Watch
from lyapgrid.system import Array, Dispatch, Inputs, Observation, State, System

_SEARCH_BUDGET = 30  # solves spent on a slot's directions, beyond which a feasible choice will do


class DispatchPorts:
    """Where inputs and state go in a compiled dispatch model, and how each slot's dispatch is read."""

    def __init__(self, compiled: CompiledModel, system: System) -> None:
        self._compiled, self._system = compiled, system
        declared, self._slots = system.declared, len(compiled.model.slots)
        self.inputs = np.hstack([self._positions(part, (self._slots, 0)) for part in declared.inputs])
        self.state = np.hstack([self._positions(part, (0,)) for part in declared.state])
        self._derived = [
            (self._positions(part, (self._slots, 0)), system.input_layout.slices[derived.of], derived.rule)
            for part, derived in declared.derived.items()
            if declared.names(part)
        ]
        by_part = Inputs(system.input_layout, self.inputs)
        self.buy_price, self.sell_price = by_part.buy_price.astype(int), by_part.sell_price.astype(int)
        self.has_two_prices = any(market.sell_price is not None for market in system.markets)

    def _positions(self, part: str, shape_if_empty: tuple[int, ...]) -> np.ndarray:
        if not self._system.declared.names(part):
            return np.zeros(shape_if_empty, dtype=int)
        return self._compiled.parameters.positions(self._component(part).name)

    def _component(self, part: str) -> Any:
        return find_part(self._compiled.model, self._system, part)

    def write(self, parameters: Array, inputs: Array, slots: int | slice) -> None:
        """Enter the inputs of one slot, or of a range of slots counted from 0.

        A sell price is held to the buy price, so that buying in order to sell gains nothing.
        """
        parameters[self.inputs[slots]] = inputs
        if self.has_two_prices:
            buying, selling = self.buy_price[slots], self.sell_price[slots]
            parameters[selling] = np.minimum(parameters[selling], parameters[buying])
        for positions, source, rule in self._derived:
            parameters[positions[slots]] = rule(inputs[..., source])

    def readout(self, slots: range) -> sparse.csr_array:
        """The matrix from a solution to the dispatches of these slots, counted from 0, end to end."""
        compiled, layout = self._compiled, self._system.dispatch_layout
        parts = [(self._component(part), names) for part, names in layout.names.items() if part != "price"]
        powers = compiled.readout(part[t + 1, name] for t in slots for part, names in parts for name in names)
        buses = len(layout.names["price"])
        prices = compiled.dual_readout(compiled.model.bus_balance)[slots.start * buses : slots.stop * buses]
        order = np.hstack([
            np.arange(powers.shape[0]).reshape(len(slots), -1),
            powers.shape[0] + np.arange(prices.shape[0]).reshape(len(slots), -1),
        ])  # fmt: skip
        return sparse.vstack([powers, prices / self._system.slot_hours], format="csr")[order.ravel()]


class DispatchProgram(Program):
    """A model from `build_dispatch_model`, with whatever a policy has added to it."""

    def __init__(self, model: Any, system: System, engine: Engine) -> None:
        super().__init__(model, engine, engine.scale_for(system))
        self._system = system
        self.ports = DispatchPorts(self.compiled, system)
        self._first_slot = quickest(self.ports.readout(range(1)))
        self._layout = system.dispatch_layout
        self._charge, self._discharge = self._layout.slices["charge_mw"], self._layout.slices["discharge_mw"]
        self.last_solution = np.zeros(0)  # the one behind the last dispatch
        self._present: Inputs | None = None
        self.watch = Watch.of(self.compiled, self.scale, system.slot_hours)
        self._listed: dict[int, Listed] = {}  # by the id of each solution that is still in use

    def _connect(self) -> None:
        super()._connect()
        is_one_slot = len(self.compiled.model.slots) == 1
        if is_one_slot and self.problem.kind == "LP" and isinstance(backend := self._chain.first, Highs):
            backend.expect_warm_starts()

    def __getitem__(self, name: str) -> Array:
        try:
            return self._parameters[name]
        except InputError:
            unused = self.compiled.model.component(name)
            if unused is None or unused.ctype is not pyo.Param or len(unused):
                raise
            return np.zeros(shape_of(unused))  # the study has nothing that it is indexed by

    def __setitem__(self, name: str, values: Any) -> None:
        self[name][...] = values

    def load(self, observation: Observation) -> None:
        """Set the state, and the inputs of the first slot."""
        values = self._parameters.values
        values[self.ports.state] = observation.state.values
        self.ports.write(values, observation.inputs.values, 0)
        self._present = observation.inputs
        if observation.schedule:
            self._load_schedule(observation.schedule(len(self.ports.inputs)))

    def _load_schedule(self, parameters: dict[str, Array]) -> None:
        for name, values in parameters.items():
            self[name] = values

    def load_inputs(self, inputs: Inputs, start: int = 0) -> None:
        """Set the inputs of the slots from `start` on, counted from 0."""
        self.ports.write(self._parameters.values, inputs.values, slice(start, start + len(inputs.values)))

    def load_state(self, state: State) -> None:
        self._parameters.values[self.ports.state] = state.values

    def solution(self) -> Array:
        """Solve, and again with each lazy limit that the answer violates. The limits take no place in the solution."""
        if (watch := self.watch) is None:
            return super().solution()
        inputs = Inputs(self._system.input_layout, self._parameters.values[self.ports.inputs])
        while True:
            stated = super().solution()
            solution = stated[watch.of_base]
            self._listed[id(solution)] = watch.listed_in(stated)
            weakref.finalize(solution, self._listed.pop, id(solution))
            if not watch.grows(inputs, self.plan(solution)):
                return solution
            self._take_up(watch.compiled)

    def _take_up(self, stated: CompiledModel) -> None:
        """Go on to a model with other lazy limits, and start from what the two have in common."""
        before, backend, self.stated = self.stated, self._chain.first, stated
        self._connect()
        if isinstance(new := self._chain.first, Reduced) and isinstance(backend, Reduced) and backend.start is not None:
            sources = np.array([before.position.get(member, -1) for member in stated.position])
            new.start = new.cold_start(self.stated_problem.cost @ np.nan_to_num(self._parameters.values))
            for fresh, known in zip(new.start, backend.start, strict=True):
                fresh[sources >= 0] = known[sources[sources >= 0]]

    def memory(self) -> Any:
        return super().memory() if self.watch is None else [self.watch.memory(), super().memory()]

    def recall(self, memory: Any) -> None:
        if self.watch is not None:
            watched, memory = memory or ([], None)
            self.watch.recall(watched)
            if self.watch.compiled is not self.stated:
                self._take_up(self.watch.compiled)
        super().recall(memory)

    def solve(self) -> Dispatch:
        """The first slot's dispatch, in which no storage and no meter goes both ways at once."""
        present = self._present if self.ports.has_two_prices else None
        if present is not None and (present.sell_price > present.buy_price).any():
            return self._solve_with_meters(present)
        self.last_solution, values = self._solve_with_storages()
        return self._first_dispatch(values)

    def _solve_with_meters(self, present: Inputs) -> Dispatch:
        crossed = np.flatnonzero(present.sell_price > present.buy_price)
        parameters, ports = self._parameters.values, self.ports

        def set_prices(exporting: np.ndarray) -> None:
            price = np.where(exporting, present.sell_price[crossed], present.buy_price[crossed])
            parameters[ports.buy_price[0, crossed]] = parameters[ports.sell_price[0, crossed]] = price

        def solve(exporting: np.ndarray) -> tuple[Array, float]:
            set_prices(exporting)
            solution, _ = self._solve_with_storages()
            return solution, self.objective_of(solution)

        exporting, self.last_solution = search_meters(solve, crossed.size)
        set_prices(exporting)
        dispatch = self._first_dispatch(self._first_slot @ self.last_solution)
        net_meters(dispatch)
        return dispatch

    def _solve_with_storages(self) -> tuple[Array, Array]:
        """The solution, and the first slot's dispatch in it."""
        solution = self.solution()
        values = self._first_slot.dot(solution)
        charge, discharge = values[self._charge], values[self._discharge]
        if not charge.dot(discharge):  # the usual case, in which one of each pair is exactly 0
            return solution, values
        tolerance = self.scale.tolerance_mw / 10
        overlap = max(map(min, charge.tolist(), discharge.tolist()))
        if tolerance < overlap <= self.scale.tolerance_mw:  # what an interior-point method leaves of a tie
            both = np.maximum(np.minimum(charge, discharge), 0.0)
            charge -= both
            discharge -= both
        elif overlap > tolerance:
            limits = self["charge_limit_mw"][0], self["discharge_limit_mw"][0]
            solution, _ = search_directions(
                lambda: self._relaxed(self.solution()),
                limits,
                self._relaxed(solution),
                tolerance,
                _SEARCH_BUDGET,
            )
            values = self._first_slot @ solution
        return solution, values

    def _first_dispatch(self, values: Array) -> Dispatch:
        listed = self._listed.get(id(self.last_solution))
        return self._dispatch(values, listed and {entry: value[0] for entry, value in listed.items() if value[0]})

    def _dispatch(self, values: Array, listed: Listed | None) -> Dispatch:
        dispatch = Dispatch(self._layout, values, listed)
        if not self._chain.first.gives_duals:
            dispatch.price[...] = np.nan
        return dispatch

    def _relaxed(self, solution: Array) -> Relaxed:
        values = self._first_slot @ solution
        return Relaxed(solution, self.objective_of(solution), values[self._charge], values[self._discharge])

    @cached_property
    def _every_slot(self) -> sparse.csr_array:
        return self.ports.readout(range(len(self.compiled.model.slots)))

    def plan(self, solution: Array) -> Dispatch:
        """Every slot's dispatch in a solution, one row each."""
        return self._dispatch(
            (self._every_slot @ solution).reshape(-1, self._layout.size), self._listed.get(id(solution))
        )
