"""Slots on the study's clock, whose days may have 23 or 25 hours."""

from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

Period = Literal["daily", "monthly"]


class Calendar(NamedTuple):
    """Consecutive slots. `time` holds their starts, and `end` is when the study's last slot ends."""

    time: pd.DatetimeIndex
    step: pd.Timedelta
    end: pd.Timestamp

    def opens(self, period: Period) -> np.ndarray:
        """Which slots are the first to start in their day or month."""
        return np.asarray(period_of(self.time, period) != period_of(self.time - self.step, period))

    def slots_after(self) -> np.ndarray:
        """How many slots of the study come after each: 0 in its last, and negative beyond that."""
        return np.rint(np.asarray((self.end - self._on_its_clock(self.time)) / self.step)).astype(int) - 1

    def slots_left(self, time: datetime) -> int | None:
        """How many come after the one that starts at this time; None beyond the study."""
        time = self._on_its_clock(time)
        instant = time if time.tzinfo else time.replace(tzinfo=UTC)  # as pandas counts a time without a zone
        nanoseconds = self.end.value - 1e9 * instant.timestamp()  # far quicker than a Timedelta
        after = round(nanoseconds / self.step.value) - 1
        return after if after >= 0 else None

    def _on_its_clock(self, time: Any) -> Any:
        """A live controller may be given times with a zone for a study without one."""
        if time.tzinfo is None or self.end.tzinfo is not None:
            return time
        return time.replace(tzinfo=None) if isinstance(time, datetime) else time.tz_localize(None)

    def following(self, first: datetime, slots: int) -> "Calendar":
        """So many slots from another start, on the same clock."""
        return self._replace(time=pd.date_range(first, periods=slots, freq=self.step))


def period_of(time: datetime | pd.DatetimeIndex, period: Period) -> int | np.ndarray:
    """A number that all times of one day, or of one month, share."""
    month = 12 * time.year + time.month
    return month if period == "monthly" else 31 * month + time.day


def slot_length(minutes: float) -> pd.Timedelta:
    return pd.Timedelta(seconds=round(60 * minutes, 6))
