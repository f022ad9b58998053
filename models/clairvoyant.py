"""The clairvoyant, which knows the whole study: print its program, add a constraint, and swap the solver."""

import pyomo.environ as pyo

import lyapgrid as lg

study = lg.load_study("ieee6").window(0, 24)
policy = lg.policies.Clairvoyant()

model = policy.build_model(study)
print(f"{len(model.slots)} slots, {model.nvariables()} variables, {model.nconstraints()} constraints")
print(model.level_update[2, "battery4"].expr)


def end_full(model, system):
    """Each battery ends the day full."""
    capacity = {unit.name: unit.capacity_mwh for unit in system.storages}
    last = model.slots.last()
    model.end_full = pyo.Constraint(model.storages, rule=lambda m, name: m.level_mwh[last, name] == capacity[name])


published = lg.simulate(study, policy)
print(published, published.final_mwh, sep="\n")

results = {solver: lg.simulate(study, policy.with_hook(end_full), solver) for solver in ("highs", "clarabel")}
for solver, result in results.items():
    print(f"{solver}: cost {result.total_cost:,.2f}, finally {sum(result.final_mwh.values()):.1f} MWh stored")
