"""What an online policy sees in a slot: the present, the past and the forecasts."""

from collections.abc import Callable
from datetime import datetime

import numpy as np

from lyapgrid.core.calendar import Calendar
from lyapgrid.core.records import Inputs, Layout, State
from lyapgrid.core.schema import Array

PAST_DAYS = 7

Announced = Callable[[int], Array]  # forecasts for the next n slots, NaN where there is none


class History:
    """The inputs of the last week and of the present slot."""

    def __init__(self, layout: Layout, slots_per_day: int) -> None:
        self.layout, self.slots_per_day = layout, slots_per_day
        self._keep = PAST_DAYS * slots_per_day + 1
        self._rows, self._count = np.empty((1, layout.size)), 0

    def append(self, values: Array) -> None:
        if self._count == len(self._rows):  # into a new array, since a policy may still hold a view of this one
            kept = self.recent()
            self._rows, self._count = np.concatenate([kept, np.empty_like(kept)]), len(kept)
        self._rows[self._count] = values
        self._count += 1

    def drop_last(self) -> None:
        self._count -= 1

    def recent(self) -> Array:
        """One row per slot, the oldest first."""
        return self._rows[max(self._count - self._keep, 0) : self._count]

    def forecast(self, slots: int) -> Array:
        """For each coming slot, the mean at that time of day; the present value before there is one."""
        recent, day = self.recent(), self.slots_per_day
        rows = len(recent) - 1 + (np.arange(slots) % day + 1)[:, None] - day * np.arange(1, PAST_DAYS + 1)
        seen = rows >= 0
        total = (recent[np.maximum(rows, 0)] * seen[..., None]).sum(axis=1)
        count = seen.sum(axis=1, keepdims=True)
        return np.where(count > 0, total / np.maximum(count, 1), recent[-1])


class Observation:
    """One slot as a policy sees it. All arrays are read-only.

    `slot` counts from the controller's first slot, `inputs` are the present loads, renewables and
    prices, and `state` holds the storage levels at the slot's start.
    """

    __slots__ = ("_announced", "_calendar", "_history", "_slots_left", "inputs", "schedule", "slot", "state", "time")

    def __init__(
        self,
        slot: int,
        time: datetime,
        inputs: Inputs,
        state: State,
        history: History,
        announced: Announced | None = None,
        calendar: Calendar | None = None,
    ) -> None:
        self.slot, self.time, self.inputs, self.state = slot, time, inputs, state
        self._history, self._announced, self._calendar = history, announced, calendar
        # Under commitment: the values of the parameters that say which units are on, for a model of so many slots.
        self.schedule: Callable[[int], dict[str, Array]] | None = None

    @property
    def slots_left(self) -> int | None:
        """How many slots of the study follow this one; None at a time beyond the study's end."""
        if not hasattr(self, "_slots_left"):
            self._slots_left = None if self._calendar is None else self._calendar.slots_left(self.time)
        return self._slots_left

    @property
    def slot_of_day(self) -> int:
        """Which slot of its day this is, by the clock of `time`."""
        seconds = 3600 * self.time.hour + 60 * self.time.minute + self.time.second
        return seconds * self._history.slots_per_day // 86_400

    @property
    def past(self) -> Inputs:
        """The inputs of up to a week before this slot, one row per slot, the oldest first."""
        return self._read_only(self._history.recent()[:-1])

    def announced(self, slots: int) -> Inputs:
        """The study's own forecasts for the next slots, one row each, with NaN where it has none."""
        if self._announced is None:
            return self._read_only(np.full((slots, self.inputs.layout.size), np.nan))
        return self._read_only(self._announced(slots))

    def usual(self, slots: int) -> Inputs:
        """The next slots, one row each: the last week's mean by time of day."""
        return self._read_only(self._history.forecast(slots))

    def forecast(self, slots: int) -> Inputs:
        """The next slots, one row each: the study's forecasts, else the last week's mean by time of day."""
        values = self.announced(slots).values
        missing = np.isnan(values)
        return self._read_only(np.where(missing, self._history.forecast(slots), values) if missing.any() else values)

    def _read_only(self, values: Array) -> Inputs:
        values.setflags(write=False)
        return Inputs(self.inputs.layout, values)
