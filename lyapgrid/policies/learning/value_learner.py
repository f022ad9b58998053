"""Keeps the past price curves, and the value of stored energy that they imply."""

from typing import Any

import numpy as np

from lyapgrid.physics.storage.fleet import Fleet
from lyapgrid.policies.learning.price_probe import STEPS
from lyapgrid.policies.learning.value_fit import Past, Recursion, ValueFit, recent_slots
from lyapgrid.system import Array

_MOST_SLOTS = 20_000  # remembered, however short they are
_HALF_LIVES = 3  # in the length of the memory


class ValueLearner:
    """The fit depends on the remembered slots alone, so they are all that has to be saved."""

    def __init__(self, fleet: Fleet, slots_per_day: int, memory_days: float, fineness: float = 1.0) -> None:
        self._recursion, self._day, self._storages = Recursion(fleet, fineness), slots_per_day, len(fleet.min_mwh)
        self._keep = min(round(memory_days * slots_per_day) + 1, _MOST_SLOTS)
        self.remember(np.empty(0))

    def remember(self, rows: Array, fitted: int | None = None) -> None:
        """Start from these slots, laid out as in `rows`. The fit uses the first `fitted`; by default, all."""
        self._rows = list(np.reshape(rows, (-1, 2 + self._storages * STEPS)))
        self._fit: ValueFit | None = None
        if fitted is None:
            self._renew()
        else:
            self._fitted = fitted

    def record(self, slot_of_day: int, net_load_mw: float, prices: Array) -> None:
        """Fit anew whenever the past has doubled, then daily, and after three weeks every third day."""
        self._rows.append(_row(slot_of_day, net_load_mw, prices))
        fitted, day, count = self._fitted, self._day, len(self._rows)
        if count - fitted >= min(fitted, max(day, min(fitted // 7, 3 * day))) or fitted <= day == count - 1:
            self._renew()

    def last_slot(self) -> tuple[float, Array]:
        """Its net load, and its price curves."""
        row = self._rows[-1]
        return row.item(1), row[2:].reshape(-1, STEPS)

    def _renew(self) -> None:
        del self._rows[: -self._keep]
        self._fitted, self._fit = len(self._rows), None

    @property
    def rows(self) -> Array:
        """One per slot: the slot of the day, the net load, and each storage's price curve."""
        return np.reshape(self._rows, (-1, 2 + self._storages * STEPS))

    @property
    def fit(self) -> ValueFit | None:
        """None before the first slot."""
        if self._fit is None and self._fitted:
            self._fit = self._fit_to(_past(self._rows[: self._fitted]), self._keep / _HALF_LIVES)
        return self._fit

    def _fit_to(self, past: Past, half_life_slots: float) -> ValueFit:
        return ValueFit(self._recursion, past, self._day, half_life_slots)

    def slopes(self, slot_of_day: int, net_load_mw: float, prices: Array, slots_left: int | None = None) -> Array:
        """Storages by bands of the level: the value of one more MWh at the end of a slot like this, if it is next."""
        if self.fit is None:  # the first slot has only itself to go by
            return np.median(prices, axis=1, keepdims=True)
        latest = [*self._rows[-recent_slots(self._day) :], _row(slot_of_day, net_load_mw, prices)]
        return self.fit.slopes(_past(latest), slots_left)

    def get_state(self) -> dict[str, Any]:
        return {"rows": self.rows.tolist(), "fitted": self._fitted}

    def set_state(self, state: dict[str, Any]) -> None:
        self.remember(np.array(state["rows"], dtype=float), int(state["fitted"]))


def _row(slot_of_day: int, net_load_mw: float, prices: Array) -> Array:
    return np.concatenate([[slot_of_day, net_load_mw], prices.ravel()])


def _past(rows: list[Array]) -> Past:
    table = np.array(rows)
    return Past(table[:, 0].astype(int), table[:, 1], table[:, 2:].reshape(len(table), -1, STEPS))
