from datetime import datetime

import pandas as pd
import pytest

from lyapgrid.core.calendar import Calendar

HOUR = pd.Timedelta(hours=1)


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_slots_left_counts_down_through_the_hour_that_comes_twice(zone):
    time = pd.date_range("2021-10-31", periods=6, freq=HOUR, tz=zone)
    calendar = Calendar(time, HOUR, time[-1] + HOUR)
    for moments in (time, time.to_pydatetime()):
        assert [calendar.slots_left(moment) for moment in moments] == [5, 4, 3, 2, 1, 0]
    assert calendar.slots_left(calendar.end) is None


def test_a_study_without_a_zone_reads_a_time_by_its_own_clock():
    time = pd.date_range("2021-07-01", periods=6, freq=HOUR)
    assert Calendar(time, HOUR, time[-1] + HOUR).slots_left(datetime.fromisoformat("2021-07-01T02:00+09:00")) == 3
