"""TESM-PN (Lakshminarayana et al., eq. 27 to 29): print a program, add a constraint, and swap the solver."""

import pyomo.environ as pyo

import lyapgrid as lg

study = lg.load_study("ieee9").window(0, 48)
policy = lg.policies.TesmPn(look_ahead=3)

model = policy.build_model(study)  # the batteries start empty, so the first slot's program is eq. 27
model.aim.pprint()
model.charging_limit.pprint()


def charge_gently(model, system):
    """The batteries together draw at most 15 MW. It is added to each of the policy's programs."""
    model.gently = pyo.Constraint(model.slots, rule=lambda m, t: sum(m.charge_mw[t, :]) <= 15)


published = lg.simulate(study, policy)
print(published, published.statistics["slots_by_rule"], sep="\n")

results = {solver: lg.simulate(study, policy.with_hook(charge_gently), solver) for solver in ("highs", "clarabel")}
for solver, result in results.items():
    print(f"{solver}: cost {result.total_cost:,.2f}, most drawn {result.charge_mw.sum(axis=1).max():.1f} MW")
