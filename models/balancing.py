"""Real-time balancing (Sun et al., P3): print its program, add a constraint, and swap the solver."""

import pyomo.environ as pyo

import lyapgrid as lg

study = lg.load_study("sun-balancing").window(0, 36)
policy = lg.policies.Balancing(v=1)

model = policy.build_model(study)
model.ramp_limit.pprint()
model.flexible_limit.pprint()


def limit_the_generator(model, system):
    """The thermal unit may give at most 60 MW."""
    model.permit = pyo.Constraint(model.slots, rule=lambda m, t: m.generator_mw[t, "thermal"] <= 60)


published = lg.simulate(study, policy)
print(published, published.statistics["queue"], published.bound, sep="\n")

results = {name: lg.simulate(study, policy.with_hook(limit_the_generator), name) for name in ("highs", "clarabel")}
for solver, result in results.items():
    print(f"{solver}: cost {result.total_cost:,.2f}, most generated {result.generator_mw['thermal'].max():.1f} MW")
