"""The value of stored energy by time of day, level and conditions, fitted to past price curves.

It is the backward recursion V_t(s) = E[max_u V_t+1(lambda s + u) - cost_t+1(u) | conditions_t] for each
storage on its own, with the expectation taken by regression over past days (least-squares Monte Carlo).
Values are kept as slopes, in money per MWh, on equal bands of the level.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lyapgrid.physics.storage.fleet import Fleet
from lyapgrid.policies.learning.price_probe import STEPS, step_edges_mwh
from lyapgrid.system import Array

_ACTIONS = 2 * STEPS + 1
_MOST_BANDS = 64
_FEWEST_SWEEPS, _MOST_SWEEPS = 3, 14  # times round the day
_RIDGE = 48.0  # made-up slots, spread over the day, in which the conditions told nothing
_MOST_POOLED = 256  # slots that a fit without a time of day uses


class Past(NamedTuple):
    """One entry per slot, the oldest first. `prices` is slots by storages by steps."""

    slot_of_day: np.ndarray
    net_load_mw: Array
    prices: Array


def recent_slots(slots_per_day: int) -> int:
    """How many slots before the present one make the recent price: two hours' worth, within limits."""
    return min(math.ceil(slots_per_day / 12), 24)


class Recursion:
    """One step back in time, as a product with a fixed matrix and a maximum over the actions."""

    fewest_bands = 16

    def __init__(self, fleet: Fleet, fineness: float = 1.0) -> None:
        span, moves = fleet.capacity_mwh - fleet.min_mwh, step_edges_mwh(fleet, _ACTIONS - 1)
        self.slots_to_cross = float((span / np.where(fleet.usable, np.abs(moves).max(axis=1), np.inf)).max())
        self.bands = min(math.ceil(fineness * max(4 * self.slots_to_cross, self.fewest_bands)), _MOST_BANDS)
        width = np.where(span > 0, span / self.bands, 1.0).reshape(-1, 1, 1, 1)
        bands_owed = (fleet.final_mwh - fleet.min_mwh) / width.ravel()
        self.owed = np.clip(bands_owed[:, None] - np.arange(self.bands), 0, 1)  # each band's share below final_mwh
        # Axes: storage, band or step, action, level before the action.
        levels = (fleet.min_mwh[:, None] + span[:, None] * np.linspace(0, 1, self.bands + 1))[:, None, None, :]
        kept = fleet.retention.reshape(width.shape) * levels
        after = np.clip(kept + moves[:, None, :, None], levels[..., :1], levels[..., -1:])
        held = np.clip(after - levels.swapaxes(1, 3)[:, :-1], 0, width)
        edges = step_edges_mwh(fleet)[:, :, None, None]
        bought = np.clip(after - kept, edges[:, :-1], edges[:, 1:]) - np.clip(0, edges[:, :-1], edges[:, 1:])
        gains = (np.concatenate([held, -bought], axis=1) / width).reshape(len(span), self.bands + STEPS, -1)
        self._gains = np.ascontiguousarray(gains.swapaxes(1, 2))

    def before(self, slopes: Array, prices: Array, net_load_mw: Array) -> Array:
        """The slopes at a slot's start, from those at its end and its prices. Axes: storage, sample, band or step."""
        gains = self._gains @ np.concatenate([slopes, prices], axis=2).swapaxes(1, 2)  # samples last, for speed
        best = gains.reshape(len(gains), _ACTIONS, self.bands + 1, -1).max(axis=1)
        return np.ascontiguousarray((best[:, 1:] - best[:, :-1]).swapaxes(1, 2))


class _Samples(NamedTuple):
    """The past slots at one time of day, as every sweep needs them."""

    shares: Array  # of their weight
    usual: Array  # their mean conditions
    projection: Array  # from their slopes, less the mean, to the effects of the conditions
    next_conditions: Array
    next_prices: Array
    next_net_load_mw: Array


class _Regression:
    """The slopes at one time of day as a linear function of the conditions, within the range of those seen."""

    def __init__(self, samples: _Samples, slopes: Array) -> None:
        self._usual, self._mean = samples.usual, (samples.shares @ slopes)[:, None]
        by_sample = slopes.swapaxes(0, 1).copy()  # NumPy is slow to reduce a middle axis
        self._low, self._high = by_sample.min(axis=0)[:, None], by_sample.max(axis=0)[:, None]
        self._effects = samples.projection @ (slopes - self._mean)

    def at(self, conditions: Array) -> Array:
        slopes = self._mean + (conditions - self._usual) @ self._effects
        slopes = np.minimum(np.maximum(slopes, self._low), self._high)
        slopes.sort(axis=2)
        return slopes[..., ::-1]  # a concave value, which the dispatch needs

    @cached_property
    def in_usual_conditions(self) -> Array:
        return self.at(self._usual)[:, 0]


class ValueFit:
    """The value of the energy left at a slot's end. Until a whole day has been seen, all times of day are alike."""

    def __init__(self, recursion: Recursion, past: Past, slots_per_day: int, half_life_slots: float) -> None:
        by_day = len(past.prices) > slots_per_day
        if not by_day:
            past = Past(*(part[-_MOST_POOLED:] for part in past))
        self._recent = recent_slots(slots_per_day)
        raw = _conditions(past, self._recent)
        self._centre = np.median(raw, axis=1, keepdims=True)
        spread = np.median(np.abs(raw - self._centre), axis=1, keepdims=True)
        largest = np.abs(raw).max(axis=1, keepdims=True)
        least_spread = np.where(largest > 0, 1e-5 * largest, 1.0)  # as a share, so that no unit enters
        self._spread = 3 * spread + 0.1 * np.median(np.abs(raw), axis=1, keepdims=True) + least_spread
        self._conditions, self._prices = self._tamed(raw), past.prices.swapaxes(0, 1)
        self._recursion, self._half_life_slots, self._net_load_mw = recursion, half_life_slots, past.net_load_mw

        count, period = len(past.prices), slots_per_day if by_day else 1
        by_time = _slots_by_time(past.slot_of_day[: max(count - 1, 1)] % period, period)
        doubt = _RIDGE / max(period, 24)  # its effect adds up from slot to slot
        self._samples = [self._samples_of(slots, doubt) for slots in by_time]
        sweeps = min(max(math.ceil(2 * recursion.slots_to_cross / period), _FEWEST_SWEEPS), _MOST_SWEEPS)
        self._period, self._reach = period, sweeps * period if by_day else count
        self._endings: dict[int, list[_Regression]] = {}
        usual = np.median(self._prices[:, :, STEPS // 2 - 1], axis=1)  # what energy sells for, far ahead
        self._by_time = self._counted_back(usual[:, None], last_time=0)[::-1][:period]

    def _samples_of(self, slots: np.ndarray, doubt: float) -> _Samples:
        weights = 0.5 ** ((slots[-1] - slots) / self._half_life_slots)
        shares, conditions = weights / weights.sum(), self._conditions[:, slots]
        usual = (shares @ conditions)[:, None]
        centred = conditions - usual
        weighted = (centred * weights[:, None]).swapaxes(1, 2)
        ridge = doubt * (shares @ centred**2 + 1e-4)[:, None] * np.eye(centred.shape[2])
        projection = np.linalg.inv(weighted @ centred + ridge) @ weighted
        following = np.minimum(slots + 1, len(self._net_load_mw) - 1)
        after = self._conditions[:, following], self._prices[:, following], self._net_load_mw[following]
        return _Samples(shares, usual, projection, *after)

    def _counted_back(self, last_slopes: Array, last_time: int) -> list[_Regression]:
        """The value at the end of a last slot at that time of day, and of each slot before it, the latest first."""
        values: list[_Regression] = []
        for slots_left in range(self._reach + 1):
            now = self._samples[(last_time - slots_left) % self._period]
            if values:
                later = values[-1].at(now.next_conditions)
                slopes = self._recursion.before(later, now.next_prices, now.next_net_load_mw)
            else:
                shape = len(last_slopes), now.shares.size, self._recursion.bands
                slopes = np.broadcast_to(last_slopes[:, None], shape)
            values.append(_Regression(now, slopes))
        return values

    def _regression(self, slot_of_day: int, slots_left: int | None) -> _Regression:
        """Near the end of the run the recursion starts there, where only the energy that is owed is worth anything."""
        if slots_left is None or slots_left > self._reach:
            return self._by_time[slot_of_day % self._period]
        last_time = (slot_of_day + slots_left) % self._period
        if last_time not in self._endings:
            highest = np.maximum(self._prices.max(axis=(1, 2)), 0.0)
            self._endings[last_time] = self._counted_back(highest[:, None] * self._recursion.owed, last_time)
        return self._endings[last_time][slots_left]

    def _tamed(self, conditions: Array) -> Array:
        """Linear over the usual range and logarithmic beyond, so that one price spike does not rule the fit."""
        return np.arcsinh((conditions - self._centre) / self._spread)

    def slopes(self, latest: Past, slots_left: int | None = None) -> Array:
        """Storages by bands, at the end of the last of these slots."""
        conditions = self._tamed(_conditions(latest, self._recent)[:, -1:])
        return self._regression(latest.slot_of_day[-1], slots_left).at(conditions)[:, 0]

    def usual_slopes(self, slot_of_day: int, slots_left: int | None = None) -> Array:
        """Storages by bands, in the usual conditions of that time of day."""
        return self._regression(slot_of_day, slots_left).in_usual_conditions


def _conditions(past: Past, recent: int) -> Array:
    """Storages by slots by three: the storage's price, its mean with the `recent` slots before, and the net load."""
    prices = past.prices.sum(axis=2).T / STEPS
    sums = prices.cumsum(axis=1)
    sums[:, recent + 1 :] -= sums[:, : -recent - 1].copy()
    conditions = np.empty((*prices.shape, 3))
    conditions[..., 0], conditions[..., 2] = prices, past.net_load_mw
    conditions[..., 1] = sums / np.minimum(np.arange(1, prices.shape[1] + 1), recent + 1)
    return conditions


def _slots_by_time(times: np.ndarray, period: int) -> list[np.ndarray]:
    """For each time of day, the slots at that time, or at the next time that has any."""
    order = np.argsort(times, kind="stable")
    seen, starts = np.unique(times[order], return_index=True)
    groups = np.split(order, starts[1:])
    return [groups[i % len(seen)] for i in np.searchsorted(seen, np.arange(period))]
