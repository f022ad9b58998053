"""How mpc corrects its forecasts, and when it lets a price curve serve a second slot."""

import tracemalloc
from datetime import datetime

import numpy as np
import pytest
from pytest import approx
from systems import battery, generator, one_bus

import lyapgrid as lg
from lyapgrid.policies.learning.forecast_correction import ForecastCorrection
from lyapgrid.policies.learning.price_probe import PriceProbe
from lyapgrid.system import Inputs, Observation
from lyapgrid.system.observation import History


def town(load_mw, **parts):
    """Its battery takes 10 MW."""
    plant = generator("plant", linear=20, quadratic=0.2)
    loads = [lg.Load(name="town", mw=load_mw, forecast_mw="exact")]
    return one_bus(loads=loads, generators=[plant], storages=[battery(charge_mw=10)], **parts)


def corrected(autocorrelation, error_before, error):
    """A forecast of 100 MW for the next three slots."""
    system = town([100]).system
    layout, correction = system.input_layout, ForecastCorrection(system, 3)
    errors = [error_before, 0, 0]
    correction.set_state({"expected": [100], "errors": errors, "products": autocorrelation, "extremes": [0, 200]})
    history, now = History(layout, 24), Inputs(layout, np.array([100.0 + error]))
    seen = Observation(0, datetime(2021, 1, 1), now, system.initial_state(), history)
    return correction.corrected(seen, Inputs(layout, np.full((3, 1), 100.0))).values.ravel()


def test_errors_that_halve_are_expected_to_halve_whatever_came_before():
    assert corrected([1, 0.5, 0.25, 0.125], error_before=-30, error=8) == approx([104, 102, 101])


def test_an_error_with_momentum_is_expected_to_grow_on():
    # e(t) = 1.2 e(t-1) - 0.5 e(t-2) has the autocorrelation 0.8, 0.46, 0.152. The last slot goes by that alone.
    expected = [100 + 1.2 * 10 - 0.5 * 2, 100 + 1.2 * 11 - 0.5 * 10, 100 + 0.152 * 10]
    assert corrected([1, 0.8, 0.46, 0.152], error_before=2, error=10) == approx(expected)


def test_independent_errors_correct_nothing():
    assert corrected([1, 0, 0, 0], error_before=2, error=10) == approx([100] * 3)


LOAD_MW = [50, 51, 52, 53, 54, 70, 71, 72]
EVERY_SLOT = list(range(8))


@pytest.mark.parametrize(
    ("options", "parts", "expected"),
    [
        ({}, {}, [0, 2, 4, 5, 7]),  # slot 5 jumps by more than the battery takes
        ({"thorough": True}, {}, EVERY_SLOT),
        ({"horizon_hours": 12}, {}, EVERY_SLOT),
        ({}, {"markets": [lg.Market(name="grid", buy_price=[30, 60] * 4)]}, EVERY_SLOT),
        ({}, {"outages": [lg.Outage(name="repair", generator="plant", from_="2021-01-01 03:00")]}, EVERY_SLOT),
    ],
)
def test_a_price_curve_serves_two_slots_only_while_little_changes(options, parts, expected, monkeypatch):
    probed, prices = [], PriceProbe.prices
    monkeypatch.setattr(PriceProbe, "prices", lambda self, seen: probed.append(seen.slot) or prices(self, seen))
    result = lg.simulate(town(LOAD_MW, **parts), lg.policies.Mpc(**options))
    assert probed == expected
    assert result.parameters["thorough"] == (expected == EVERY_SLOT)


@pytest.mark.parametrize("stop", [30, 31])
def test_a_restored_controller_learns_the_same_curves(stop, tmp_path):
    load_mw = 60 + 20 * np.sin(np.arange(36) / 4)
    whole, restored = (lg.Controller(town(load_mw), "mpc") for _ in range(2))
    for mw in load_mw[:stop]:
        whole.step({"load_mw": [mw]})
    whole.save(tmp_path / "state.json")
    restored.restore(tmp_path / "state.json")
    for mw in load_mw[stop:]:
        first, second = (controller.step({"load_mw": [mw]}) for controller in (whole, restored))
        assert second.generator_mw == approx(first.generator_mw, abs=1e-6)
    assert np.ravel(restored.policy.get_state()["learner"]["rows"]) == approx(
        np.ravel(whole.policy.get_state()["learner"]["rows"]), abs=1e-6
    )


def test_the_past_is_the_last_week_and_stays_as_it_was_seen():
    seen = []

    class Keeper(lg.policies.Greedy):
        def record(self, observation, dispatch):
            seen.append(observation.past.values)

    lg.simulate(town(np.arange(40.0)).replace(slot_minutes=1440), Keeper())
    assert [past.ravel().tolist() for past in seen] == [list(range(max(slot - 7, 0), slot)) for slot in range(40)]


def test_a_history_of_seconds_takes_memory_only_for_the_slots_seen():
    layout = town([100]).input_layout
    tracemalloc.start()
    History(layout, 86_400).append(np.ones(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000  # a week of one series is 4.8 MB
