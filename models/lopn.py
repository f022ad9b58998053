"""LOPN (Lakshminarayana et al., eq. 17): print its program, solve it by hand, add a constraint, swap the solver."""

import pyomo.environ as pyo

import lyapgrid as lg

study = lg.load_study("ieee6").window(0, 48)
policy = lg.policies.Lopn()

model = policy.build_model(study)
model.voltage_law.pprint()
model.energy_value.pprint()  # (E_sup - E) / V
pyo.SolverFactory("highs").solve(model, options={"qp_regularization_value": 0.0})
print(f"The first slot, solved by Pyomo alone, costs {pyo.value(model.cost):,.2f}")


def keep_a_reserve(model, system):
    """The batteries together never deliver more than 12 MW."""
    model.reserve = pyo.Constraint(model.slots, rule=lambda m, t: sum(m.discharge_mw[t, :]) <= 12)


published = lg.simulate(study, policy)
print(published, published.parameters, published.bound, sep="\n")

results = {solver: lg.simulate(study, policy.with_hook(keep_a_reserve), solver) for solver in ("highs", "clarabel")}
for solver, result in results.items():
    print(f"{solver}: cost {result.total_cost:,.2f}, most delivered {result.discharge_mw.sum(axis=1).max():.1f} MW")
