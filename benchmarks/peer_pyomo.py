"""A peer: LOPN as a Pyomo user would loop it, with one model and the persistent HiGHS interface."""

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

import lyapgrid as lg

_SPARED_CHECKS = (
    *("check_for_new_or_removed_constraints", "check_for_new_or_removed_vars", "check_for_new_or_removed_params"),
    *("check_for_new_objective", "update_constraints", "update_vars", "update_named_expressions", "update_objective"),
)


def lopn_cost(study: lg.Study, v: float) -> float:
    """For a study of loads, renewables and storages of one size, with LOPN's weight `v`."""
    model, solver = lg.policies.Lopn().build_model(study), Highs()
    solver.config.solver_options.update(qp_regularization_value=0.0, qp_iteration_limit=10_000, threads=1)
    for check in _SPARED_CHECKS:  # only parameters change
        setattr(solver.config.auto_updates, check, False)
    levels, total = study.fleet.start_mwh, 0.0
    for loads, renewables in zip(study.inputs.load_mw, study.inputs.renewable_mw, strict=True):
        for parameter, values in (
            (model.load_mw, loads),
            (model.sheddable_mw, loads),
            (model.renewable_mw, renewables),
            (model.storage_mwh, levels),
            (model.energy_value, (study.fleet.capacity_mwh - levels) / v),
        ):
            for member, value in zip(parameter.values(), values.tolist(), strict=True):
                member.value = value
        solver.solve(model)
        total += pyo.value(model.cost)
        levels = np.array([level.value for level in model.level_mwh.values()])
    return total
