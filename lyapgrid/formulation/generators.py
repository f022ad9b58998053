"""Generators: convex costs and ramp limits."""

import pyomo.environ as pyo

from lyapgrid.formulation.parts import Ledger, Model, bound, by_name, names_of, parameter
from lyapgrid.system import System


def add_generators(model: Model, system: System, ledger: Ledger) -> None:
    """Output is the sum of its cost curve's segments, which convexity fills in order."""
    curves = {unit.name: unit.curve for unit in system.generators}
    segments = {(name, k): part for name, curve in curves.items() for k, part in enumerate(curve.segments)}
    model.generators = names_of(system.generators)
    model.segments = pyo.Set(initialize=list(segments), dimen=2)
    model.segment_mw = pyo.Var(
        model.slots,
        model.segments,
        bounds=lambda _, t, name, k: (bound(segments[name, k].lower), bound(segments[name, k].upper)),
    )
    model.generator_mw = pyo.Expression(
        model.slots,
        model.generators,
        rule=lambda m, t, name: sum(m.segment_mw[t, name, k] for k in range(len(curves[name].segments))),
    )
    for t in model.slots:
        for unit in system.generators:
            ledger.inject(t, system.bus_of(unit), model.generator_mw[t, unit.name])
            ledger.pay(t, unit.curve.constant)
        for key, segment in segments.items():
            ledger.pay(t, segment.slope * model.segment_mw[t, key])
            if segment.quadratic:
                ledger.pay(t, segment.quadratic * model.segment_mw[t, key] ** 2)


def add_ramp_limits(model: Model, system: System) -> None:
    """|P(t) - P(t-1)| <= ramp (Sun et al., eq. 8)."""
    units = by_name(system.ramped)
    start = system.initial_state().to_dict()
    model.ramped = names_of(system.ramped)
    model.previous_mw = parameter(model.ramped, initialize=start.get("previous_mw", {}))
    model.ramp_waiver_mw = parameter(model.ramped, initialize=start.get("ramp_waiver_mw", {}))

    def ramp_limit(m: Model, t: int, name: str) -> tuple:
        step = units[name].ramp_mw_per_minute * system.slot_minutes
        if t > 1:
            return -step, m.generator_mw[t, name] - m.generator_mw[t - 1, name], step
        step += m.ramp_waiver_mw[name]
        return -step, m.generator_mw[t, name] - m.previous_mw[name], step

    model.ramp_limit = pyo.Constraint(model.slots, model.ramped, rule=ramp_limit)
