"""Programs solved in injections give what the whole program gives."""

import itertools
import json

import numpy as np
import piqp
import pyomo.environ as pyo
import pytest
from pytest import approx
from systems import generator, network, random_study

import lyapgrid as lg
from lyapgrid.solvers.backends import active_set
from lyapgrid.solvers.backends.clarabel import Clarabel
from lyapgrid.solvers.elimination import worth
from lyapgrid.solvers.elimination.reduced import Reduced


@pytest.fixture(autouse=True)
def however_small(monkeypatch):
    monkeypatch.setattr(active_set, "MAX_SIZE", 0)
    monkeypatch.setattr(worth, "FEWEST_QUADRATIC_VARIABLES", 0)
    monkeypatch.setattr(worth, "FEWEST_LINEAR_ROWS", 0)


@pytest.fixture
def reduced_solves(monkeypatch):
    """The solutions that the back end has found."""
    found, solve = [], Reduced.solve
    monkeypatch.setattr(Reduced, "solve", lambda *given: found.append(solve(*given)) or found[-1])
    return found


def triangle(load, quadratic=0.0, rating=60):
    """Of each MW from bus 1 to the load at bus 3, two thirds take branch b2; from bus 2, one third."""
    return lg.Study(
        network=network(3, [(1, 2, 0.1), (2, 3, 0.1), (1, 3, 0.1, rating)]),
        generators=[generator("cheap", 10, quadratic, bus=1), generator("dear", 40, bus=2, max_mw=150)],
        loads=[lg.Load(name="town", bus=3, mw=load)],
        value_of_lost_load=1000,
    )


@pytest.mark.parametrize("quadratic", [0.0, 1e-9])
def test_a_limit_comes_back_when_it_is_violated_and_load_is_shed_as_a_last_resort(quadratic, reduced_solves):
    """2 cheap + dear <= 180. At 120 MW both give 60, and one more MW takes two of dear less one of cheap."""
    result = lg.simulate(triangle([60, 120, 200, 60], quadratic), "greedy")
    assert result.generator_mw.to_numpy() == approx(np.array([[60, 0], [60, 60], [15, 150], [60, 0]]), abs=1e-4)
    assert result.shed_mw["town"].tolist() == approx([0, 0, 35, 0], abs=1e-4)
    assert result.price.to_numpy() == approx(np.array([[10] * 3, [10, 40, 70], [10, 505, 1000], [10] * 3]), abs=1e-3)
    assert len(reduced_solves) == 4


@pytest.mark.parametrize("quadratic", [0.0, 1e-9])
def test_a_hook_on_flows_binds(quadratic, reduced_solves):
    """b0 + b2 is all that leaves bus 1. Then b2 carries 2/3 of 30 and 1/3 of 50 MW."""

    def corridor(model, system):
        model.corridor = pyo.Constraint(expr=model.branch_mw[1, "b0"] + model.branch_mw[1, "b2"] <= 30)

    result = lg.simulate(triangle([20, 80], quadratic), lg.policies.Greedy().with_hook(corridor))
    assert result.cost.to_numpy().ravel() == approx([200, 30 * 10 + 50 * 40])
    assert result.branch_mw["b2"].iloc[1] == approx(110 / 3)
    assert result.price.iloc[1].tolist() == approx([10, 40, 40], abs=1e-3)
    assert len(reduced_solves) == 2


def test_a_toll_on_a_flow_keeps_the_whole_program(reduced_solves):
    """At 120 per MW on b2, cheap costs 10 + 80 and dear 40 + 40."""

    def toll(model, system):
        model.objective.expr += 120 * model.branch_mw[1, "b2"]

    result = lg.simulate(triangle([30]), lg.policies.Greedy().with_hook(toll))
    assert result.generator_mw.iloc[0].tolist() == approx([0, 30])
    assert not reduced_solves


@pytest.mark.parametrize("quadratic", [0.0, 0.1])
def test_trade_that_only_a_branch_bounds(quadratic, reduced_solves):
    study = lg.Study(
        network=network(2, [(1, 2, 0.1, 25)]),
        generators=[generator("idle", 90, quadratic, bus=1, max_mw=10)],
        markets=[lg.Market(name="a", bus=1, buy_price=[20]), lg.Market(name="b", bus=2, buy_price=50, sell_price=50)],
    )
    assert lg.simulate(study, "greedy").total_cost == approx(-25 * 30)
    assert len(reduced_solves) == 1


def test_the_traces_of_an_interior_point_start_no_search_over_directions():
    study = lg.load_study("sun-balancing", overrides={"flexible_load.*.unserved_share": 1}).window(0, 10)
    result = lg.simulate(study, "greedy")
    assert result.statistics["solves"] == {"piqp": 10}
    assert np.minimum(result.charge_mw, result.discharge_mw).to_numpy().max() <= 1e-6


def test_plans_that_rounding_stalls_need_no_second_solver():
    study = lg.load_study("ieee6").window(0, 30)
    result = lg.simulate(study, "mpc")
    assert result.statistics["fallbacks"] == 0
    assert result.total_cost == approx(lg.simulate(study, "mpc", "clarabel").total_cost, rel=1e-3)


def test_refining_is_given_up_where_it_stalls_too(monkeypatch):
    solves = itertools.count()

    class StallsFirstAndWhenRefining(piqp.SparseSolver):
        def solve(self):
            if next(solves) == 0 or self.settings.iterative_refinement_always_enabled:
                self.settings.max_iter = 1
            return super().solve()

    monkeypatch.setattr(piqp, "SparseSolver", StallsFirstAndWhenRefining)
    study = lg.load_study("sun-balancing", overrides={"flexible_load.*.unserved_share": 1}).window(0, 10)
    assert lg.simulate(study, "greedy").statistics["solves"]["piqp"] >= 9


def test_an_infeasible_slot_is_still_diagnosed():
    study = triangle([120]).replace(generators=[generator("must", 10, bus=1, min_mw=100, max_mw=200)])
    with pytest.raises(lg.SolveError, match="b2"):
        lg.simulate(study, "greedy")


@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.parametrize("policy", [lg.policies.Greedy(), lg.policies.Mpc(horizon_hours=1.5)], ids=["slot", "plan"])
def test_random_programs_reach_the_optimum_of_the_whole(seed, policy, monkeypatch):
    checked, solve = [], Reduced.solve

    def beside_clarabel(backend, parameters):
        problem, found = backend._problem, solve(backend, parameters)
        cost, lower, upper = (part @ parameters for part in (problem.cost, problem.lower, problem.upper))
        x, duals = np.split(found, [problem.variables])
        best = Clarabel(problem, {}).solve(parameters)[: x.size]
        assert (cost + problem.hessian @ x / 2) @ x == approx((cost + problem.hessian @ best / 2) @ best, abs=1e-4)
        # The duals are optimal: a multiplier pushes only on a bound that holds.
        values = np.r_[x, problem.matrix @ x]
        multipliers = np.r_[cost + problem.hessian @ x - problem.matrix.T @ duals, duals]
        assert np.maximum(lower - values, values - upper).max() < 1e-6
        assert (values - lower)[multipliers > 1e-3].max(initial=0) < 1e-5
        assert (upper - values)[multipliers < -1e-3].max(initial=0) < 1e-5
        checked.append(found)
        return found

    monkeypatch.setattr(Reduced, "solve", beside_clarabel)
    result = lg.simulate(random_study(seed, slots=4), policy)
    assert len(checked) >= 4
    assert result.statistics["fallbacks"] == 0


@pytest.mark.parametrize("quadratic", [False, True])
def test_a_restored_controller_repeats_every_bit(quadratic):
    study = random_study(4, slots=16, quadratic=quadratic, ramps=False)
    rows = [lg.Inputs(study.input_layout, values) for values in study.inputs.values]
    unbroken, restored = (lg.Controller(study, lg.policies.Mpc(horizon_hours=2)) for _ in range(2))
    for inputs in rows[:8]:
        unbroken.step(inputs)
    saved = json.loads(json.dumps(unbroken.get_state()))
    assert all(memory["chosen"] for memory in saved["warm_starts"]["memories"][1:])
    for controller in (unbroken, restored):
        controller.set_state(saved)
    assert restored.get_state() == saved
    for inputs in rows[8:]:
        assert restored.step(inputs).values.tolist() == unbroken.step(inputs).values.tolist()
