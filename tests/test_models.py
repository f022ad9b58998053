"""The scripts in models/ run, their constraints bind, and their two solvers agree."""

import runpy
from pathlib import Path

import pytest
from pytest import approx

MODELS = Path(__file__).parents[1] / "models"
LIMITED = {
    "omg": (lambda result: result.charge_mw.sum(axis=1).max(), 0.2),
    "lopn": (lambda result: result.discharge_mw.sum(axis=1).max(), 12),
    "tesm_pn": (lambda result: result.charge_mw.sum(axis=1).max(), 15),
    "balancing": (lambda result: result.generator_mw["thermal"].max(), 60),
    "clairvoyant": (lambda result: -sum(result.final_mwh.values()), -60),
}


@pytest.mark.parametrize("script", sorted(MODELS.glob("*.py")), ids=lambda path: path.stem)
def test_a_script(script):
    names, (quantity, limit) = runpy.run_path(str(script)), LIMITED[script.stem]
    highs, clarabel = names["results"].values()
    assert quantity(names["published"]) > limit + 0.01
    assert [quantity(highs), quantity(clarabel)] == approx([limit, limit], abs=1e-4)
    assert highs.total_cost == approx(clarabel.total_cost, rel=1e-4)
