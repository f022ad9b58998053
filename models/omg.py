"""Online Modified Greedy (Qin et al., eq. 8): print its program, add a constraint, and swap the solver."""

import pyomo.environ as pyo

import lyapgrid as lg

study = lg.load_study("qin-star").window(0, 48)
policy = lg.policies.Omg()

model = policy.build_model(study)
model.level_update.pprint()
model.bus_balance.pprint()


def share_one_inverter(model, system):
    """The five batteries together draw at most 0.2 MW."""
    model.inverter = pyo.Constraint(model.slots, rule=lambda m, t: sum(m.charge_mw[t, :]) <= 0.2)


published = lg.simulate(study, policy)
print(published, published.parameters, published.bound, sep="\n")

results = {solver: lg.simulate(study, policy.with_hook(share_one_inverter), solver) for solver in ("highs", "clarabel")}
for solver, result in results.items():
    print(f"{solver}: cost {result.total_cost:.4f}, most drawn {result.charge_mw.sum(axis=1).max():.3f} MW")
