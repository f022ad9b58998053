"""Forecasts corrected by the present error, as far as past errors have lasted."""

from typing import Any

import numpy as np

from lyapgrid.system import Array, Inputs, Observation, System

_LEAST_UNEXPLAINED = 0.02  # of an error's variance, or the trend of a steady error would be all noise


class ForecastCorrection:
    """Adds to each forecast the error that the last two errors predict, for each series on its own.

    An error is the present value less what was forecast for it a slot ago. The prediction follows from the
    autocorrelation of the errors so far. Exact forecasts have no error, and independent errors predict none.
    """

    def __init__(self, system: System, slots: int) -> None:
        self._layout, self._day = system.input_layout, system.slots_per_day
        self._day_before = 1 - self._day + np.arange(slots) % (self._day - 1 or 1)  # each coming slot's, in the past
        size = self._layout.size
        self._expected = np.zeros((0, size))  # one row, from the second slot on
        self._errors = np.zeros((slots, size))  # the latest first
        self._products = np.zeros((slots + 1, size))  # sums of e(t) e(t - k), from k = 0
        self._extremes = np.zeros((0, size))  # the lowest and highest values seen

    def corrected(self, observation: Observation, forecast: Inputs) -> Inputs:
        """Within the range of the values seen and forecast, so that a power or a penalty keeps its sign."""
        erring = self._products[0].nonzero()[0]
        if not erring.size:
            return forecast
        now, raw = observation.inputs.values, forecast.values[:, erring]
        change = _lasting(self._error(now)[erring], self._errors[0, erring], self._products[:, erring])
        if change[dark := raw == 0].any():  # the night stays dark, however sunny the evening was
            past = observation.past.values
            if len(past) >= self._day:
                change[dark & (past[self._day_before[:, None], erring] == 0)] = 0.0
        known = np.concatenate([self._extremes[:, erring], now[None, erring], raw])
        values = forecast.values.copy()
        values[:, erring] = np.minimum(np.maximum(raw + change, known.min(axis=0)), known.max(axis=0))
        return Inputs(self._layout, values)

    def record(self, observation: Observation, forecast: Inputs) -> None:
        """`forecast` is this slot's, uncorrected."""
        now = observation.inputs.values
        errors = np.concatenate([self._error(now)[None], self._errors])
        seen = np.concatenate([self._extremes, now[None]])
        self._products += errors[0] * errors
        self._errors, self._expected = errors[:-1], forecast.values[:1]
        self._extremes = np.array([seen.min(axis=0), seen.max(axis=0)])

    def _error(self, now: Array) -> Array:
        return now - self._expected[0] if len(self._expected) else np.zeros(now.size)

    def get_state(self) -> dict[str, Any]:
        return {name: getattr(self, f"_{name}").tolist() for name in ("expected", "errors", "products", "extremes")}

    def set_state(self, state: dict[str, Any]) -> None:
        for name in self.get_state():
            rows = state[name]
            setattr(self, f"_{name}", np.array(rows, dtype=float).reshape(len(rows), self._layout.size))


def _lasting(error: Array, error_before: Array, products: Array) -> Array:
    """Coming slots by series: the least-squares prediction from the two errors. The last slot goes by one."""
    falling = np.maximum(np.minimum.accumulate(products), 0.0)  # so that rho falls from 1, and not below 0
    rho = falling[1:] / falling[0]
    prediction = rho * error
    trend = (error_before - prediction[0]) / np.maximum(1 - rho[0] ** 2, _LEAST_UNEXPLAINED)
    prediction[:-1] += (rho[1:] - rho[0] * rho[:-1]) * trend
    return prediction
