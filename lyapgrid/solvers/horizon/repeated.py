"""A one-slot compiled model repeated over a long horizon, which is far quicker than building it in Pyomo."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lyapgrid.core.building import find_source
from lyapgrid.core.matrices import repeated
from lyapgrid.solvers.compile.compiler import CompiledModel
from lyapgrid.solvers.compile.problem import Problem
from lyapgrid.solvers.dispatch import DispatchPorts
from lyapgrid.system import Array, State, Study


class Link(NamedTuple):
    """One state's way into the next slot: weights on the variables of the slot before, and the slots where it holds."""

    weights: sparse.csr_array
    holds: np.ndarray


@dataclass(frozen=True, eq=False)
class Horizon:
    """In slot t: lower[t] <= (x[t], matrix x[t] + coupling x[t-1]) <= upper[t], at a cost of cost[t] x[t].

    The coupling is the sum of the `links` that hold in slot t.
    """

    matrix: sparse.csr_array
    links: tuple[Link, ...]
    hessian: sparse.csc_array
    cost: Array
    lower: Array
    upper: Array
    integers: tuple[int, ...] = ()

    @classmethod
    def of(cls, compiled: CompiledModel, ports: DispatchPorts, study: Study, slots: slice = slice(None)) -> "Horizon":
        """From the study's second slot on, each state parameter is replaced by the variables that it comes from."""
        problem, rows = compiled.problem(), study.inputs.values[slots]
        parameters = np.tile(compiled.parameters.values, (len(rows), 1))
        parameters[:, ports.state] = 0.0
        if not slots.start:
            parameters[0, ports.state] = study.initial_state().values
        for row, inputs in zip(parameters, rows, strict=True):
            ports.write(row, inputs, 0)
        cost, lower, upper = ((part @ parameters.T).T for part in (problem.cost, problem.lower, problem.upper))

        state_positions = State(study.state_layout, ports.state)
        links = []
        for name, carried in study.declared.state.items():
            members = study.declared.names(name)
            if carried.comes_from and members:
                source = find_source(compiled.model, study, name)
                left_behind = compiled.readout(source[1, member] for member in members)[:, : problem.variables]
                weights = _weights_in_constraints(problem, getattr(state_positions, name))
                holds = ~study.calendar.opens(carried.resets) if carried.resets else np.ones(study.slots, dtype=bool)
                links.append(Link(sparse.csr_array(weights @ left_behind), holds[slots]))
        return cls(
            sparse.csr_array(problem.matrix), tuple(links), problem.hessian, cost, lower, upper, problem.integers
        )

    @property
    def slots(self) -> int:
        return len(self.cost)

    @property
    def variables(self) -> int:
        return self.matrix.shape[1]

    def window(self, slots: slice, before: Array) -> "Horizon":
        """These slots alone, after a slot whose variables were `before`."""
        lower, upper = self.lower[slots].copy(), self.upper[slots].copy()
        links = tuple(Link(link.weights, link.holds[slots]) for link in self.links)
        inherited = sum(link.weights @ before for link in links if link.holds[0])
        for side in (lower, upper):
            side[0, self.variables :] -= inherited
        return replace(self, links=links, cost=self.cost[slots], lower=lower, upper=upper)

    def only(self, members: np.ndarray) -> "Horizon":
        """With the variables and then the constraints of this mask. The other variables are 0."""
        columns, rows = (np.flatnonzero(part) for part in np.split(members, [self.variables]))
        links = [Link(link.weights[rows][:, columns], link.holds) for link in self.links]
        return Horizon(
            self.matrix[rows][:, columns],
            tuple(link for link in links if link.weights.nnz),
            self.hessian[columns][:, columns],
            self.cost[:, columns],
            self.lower[:, members],
            self.upper[:, members],
        )

    def problem(self) -> Problem:
        """All slots as one problem."""
        count, matrix = self.variables, repeated(self.matrix, self.slots)
        for link in self.links:
            matrix += self._coupling(link)
        lower, upper = self.as_one(self.lower), self.as_one(self.upper)
        hessian = repeated(self.hessian.tocsr(), self.slots)
        whole = Problem.fixed(matrix, hessian, self.cost.ravel(), lower, upper)
        integers = count * np.arange(self.slots)[:, None] + np.array(self.integers, dtype=int)
        return replace(whole, integers=tuple(integers.ravel().tolist()))

    def _coupling(self, link: Link) -> sparse.csr_array:
        """The link's weights in the rows of each slot in which it holds, and the columns of the slot before."""
        each = repeated(link.weights, self.slots).tocoo()
        slots = each.row // self.matrix.shape[0]
        holds = link.holds[slots] & (slots > 0)
        return sparse.csr_array((each.data[holds], (each.row[holds], each.col[holds] - self.variables)), each.shape)

    def as_one(self, by_slot: np.ndarray) -> np.ndarray:
        """The inverse of `by_slot`."""
        return np.r_[by_slot[:, : self.variables].ravel(), by_slot[:, self.variables :].ravel()]

    def by_slot(self, solution: np.ndarray) -> np.ndarray:
        """A solution of `problem()` as one row per slot, each laid out like the one-slot model's."""
        x, duals = np.split(solution, [self.cost.size])
        return np.hstack([x.reshape(self.slots, -1), duals.reshape(self.slots, -1)])


def _weights_in_constraints(problem: Problem, parameters: np.ndarray) -> sparse.csr_array:
    """What one of each of these parameters adds to each constraint. The compiler has moved that into its bounds."""
    lower, upper = problem.lower[problem.variables :], problem.upper[problem.variables :]
    has_upper = np.isfinite(upper[:, [0]].toarray())
    return -sparse.csr_array(upper[:, parameters].multiply(has_upper) + lower[:, parameters].multiply(~has_upper))
