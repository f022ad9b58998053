"""Any solver that Pyomo knows, given the Pyomo model itself."""

import logging
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from lyapgrid.errors import InputError, SolveError
from lyapgrid.solvers.backend import INFEASIBLE, UNBOUNDED, Backend, Options
from lyapgrid.solvers.compiler import CompiledModel
from lyapgrid.system import Array

_SOLVED = (
    TerminationCondition.optimal,
    TerminationCondition.locallyOptimal,
    TerminationCondition.globallyOptimal,
)
_STATUS_WORDS = {TerminationCondition.infeasible: INFEASIBLE, TerminationCondition.unbounded: UNBOUNDED}
_LINEAR_ONLY = ("glpk", "cbc", "appsi_cbc")


def find_pyomo_solver(name: str) -> Any:
    """Pyomo's interface to a solver, if that solver is installed."""
    with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
        solver = pyo.SolverFactory(name)
        available = solver.available(exception_flag=False)
    if not available:
        raise InputError(f"Pyomo finds no solver {name!r} here; `lyapgrid solvers` lists what is installed")
    return solver


def kinds_taken(solver: Any) -> tuple[str, ...]:
    """The classes of problem that a Pyomo solver takes, as far as Pyomo says."""
    name = str(getattr(solver, "name", "")).lower()
    if name in _LINEAR_ONLY:
        return "LP", "MILP"
    if "ipopt" in name:
        return "LP", "QP", "QCP", "NLP"
    if "highs" in name or "highs" in type(solver).__mro__[-3].__name__.lower():
        return "LP", "QP", "MILP"
    return "LP", "QP", "QCP", "NLP", "MILP", "MINLP"


class PyomoRoute(Backend):
    """Writes the parameters into the model and calls the solver as a Pyomo user would."""

    def __init__(self, compiled: CompiledModel, solver: Any, name: str, options: Options) -> None:
        self.name = name
        self._compiled, self._solver, self._options = compiled, solver, options
        self._start = [variable.value for variable in compiled.variables]
        self._has_duals = not compiled.problem().integers
        if self._has_duals and not hasattr(compiled.model, "dual"):
            compiled.model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def solve(self, parameters: Array) -> Array:
        compiled, model = self._compiled, self._compiled.model
        compiled.parameters.write_to_model()
        for variable, start in zip(compiled.variables, self._start, strict=True):
            variable.set_value(start, skip_validation=True)  # so that no slot depends on an earlier one
        if isinstance(self._solver, PersistentSolver):  # these do not follow a change of parameters
            self._solver.set_instance(model)
        try:
            with LoggingIntercept(level=logging.CRITICAL, module="pyomo"):
                results = self._solver.solve(model, load_solutions=False, options=self._options)
                condition = results.solver.termination_condition
                if condition not in _SOLVED:
                    raise SolveError("", _STATUS_WORDS.get(condition, str(condition)))
                model.solutions.load_from(results)
        except (ApplicationError, RuntimeError, ValueError) as error:
            raise SolveError("", f"error: {error}") from None
        units = compiled.units
        values = np.array([_value(variable) for variable in compiled.variables]) / units.variable
        duals = np.array([model.dual.get(row, 0.0) if self._has_duals else 0.0 for row in compiled.constraints])
        return np.concatenate([values, duals * (compiled.sense * units.variable / units.objective)])


def _value(variable: Any) -> float:
    """A variable that no expression uses is not sent to the solver: it takes the value nearest 0."""
    if variable.value is not None:
        return variable.value
    return min(max(0.0, variable.lb or 0.0), np.inf if variable.ub is None else variable.ub)
