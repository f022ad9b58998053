"""Read each row's time from the columns that give it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

import numpy as np

from lyapgrid.errors import InputError
from lyapgrid.io import series_stamps as stamps
from lyapgrid.io.series_options import SeriesOptions
from lyapgrid.io.series_reading import Integers
from lyapgrid.io.series_roles import Roles, count_in, side_named, time_roles
from lyapgrid.io.series_stamps import DAY, Clock, Date, Stamp
from lyapgrid.io.series_table import Table

_Parsed = TypeVar("_Parsed")
_PERIODS_PER_DAY = (24, 48, 96, 144, 288, 1440)


@dataclass
class Times:
    """What a table says of time, in seconds since 1970, for each of its `rows` that has a time.

    Where rows count the periods of a day, `midnight` is that day's start. Without `dated`, `clock` is only
    a count or a time of day.
    """

    rows: Integers
    clock: Integers
    columns: list[int] = field(default_factory=list)
    dated: bool = True
    offsets: Integers | None = None
    midnight: Integers | None = None
    step: int | None = None
    side: str | None = None
    zones: list[str] = field(default_factory=list)
    taken: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def read_times(table: Table, options: SeriesOptions) -> Times:
    if options.time_format is not None:
        columns = [table.find(name, "time_column") for name in options.time_column or table.names[:1]]
        cells = [" ".join(parts) for parts in zip(*map(table.cells, columns), strict=True)]
        found = _each(cells, lambda cell: stamps.parse_formatted(cell, options.time_format or ""))
        return _from_stamps(table, columns, found, options)
    roles = time_roles(table, options)
    dates = _dates(table, roles)
    if dates is None:
        return _undated(table, roles)
    if roles.keys() & {"hour", "period"}:
        return _from_counts(table, roles, dates, options)
    if "clock" in roles:
        clocks = _clocks(table.cells(roles["clock"]))
        dates = [day and time and Stamp(day.date, time.clock) for day, time in zip(dates, clocks, strict=True)]
    return _from_stamps(table, list(roles.values()), dates, options)


def _each(cells: Sequence[str], parse: Callable[[str], _Parsed]) -> list[_Parsed]:
    known = {cell: parse(cell) for cell in set(cells)}
    return [known[cell] for cell in cells]


def _stamps(cells: Sequence[str]) -> list[Stamp | None]:
    """A dash followed by a time starts an offset, unless that would differ from row to row."""
    found = _each(cells, stamps.parse_stamp)
    offsets = [stamp.clock.offset for stamp in found if stamp and stamp.clock]
    distinct = set(offsets) - {None}
    if len(distinct) > 3 or (len(distinct) == 3 and min(filter(None, distinct)) < 0 and len(offsets) < 9):
        ranges = _each(cells, lambda cell: stamps.parse_stamp(cell, dash_is_range=True))
        if all(stamp.clock.length for stamp in ranges if stamp and stamp.clock):
            return ranges
    return found


def _clocks(cells: Sequence[str]) -> list[Stamp | None]:
    if not any(":" in cell for cell in cells) and any(re.fullmatch(r"\d{3,4}", cell) for cell in cells):
        cells = [cell.zfill(4) if cell.isdigit() else cell for cell in cells]  # 30 is 00:30
    return _stamps(cells)


def _dates(table: Table, roles: Roles) -> list[Stamp | None] | None:
    if "moment" in roles or "date" in roles:
        return _stamps(table.cells(roles.get("moment", roles.get("date", 0))))
    if "epoch" in roles:
        return _each(table.cells(roles["epoch"]), _from_epoch)
    if "serial" in roles:
        return _each(table.cells(roles["serial"]), _from_serial)
    if "year" in roles:
        parts = zip(*(_each(table.cells(roles[role]), count_in) for role in ("year", "month", "day")), strict=True)
        return [Stamp(Date(year, month, day), None) if year and month and day else None for year, month, day in parts]
    return None


def _from_epoch(cell: str) -> Stamp | None:
    found = re.fullmatch(r"([0-9]{9,10}?)(?:[0-9]{3}){0,3}(?:\.[0-9]*)?", cell)
    return stamps.stamp_at(datetime.fromtimestamp(int(found[1]), UTC)) if found else None


def _from_serial(cell: str) -> Stamp | None:
    """Excel's count of days, to the nearest minute, since a CSV file cuts its digits short."""
    if not re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", cell):
        return None
    return stamps.stamp_at(datetime(1899, 12, 30) + timedelta(minutes=round(1440 * float(cell.replace(",", ".")))))


def _from_stamps(table: Table, columns: list[int], found: Sequence[Stamp | None], options: SeriesOptions) -> Times:
    """`found` has None for each row whose time cannot be read."""
    dates = [stamp.date if stamp else None for stamp in found]
    order, notes = _date_order(set(filter(None, dates)), options.date_order)
    day_of = {date: date.days(order or "dmy") for date in set(dates) if date}
    rows = [row for row, date in enumerate(dates) if date and day_of[date] is not None]
    days = np.array([day_of[date] for date in dates if date and day_of[date] is not None], dtype=np.int64)
    clocks = [(found[row] or Stamp(None, None)).clock or Clock(0) for row in rows]
    seconds = np.array([clock.seconds for clock in clocks], dtype=np.int64)
    times = Times(np.array(rows, dtype=np.int64), days * DAY + seconds, columns, notes=notes)
    times.taken = {"date_order": order} if order else {}
    times.side = side_named(table.names[columns[-1]])
    if lengths := Counter(clock.length for clock in clocks if clock.length):
        times.side, times.step = "start", lengths.most_common(1)[0][0]
    elif times.side is None and (seconds == DAY).any() and seconds.all():
        times.side = "end"
    _add_zone(times, clocks, table)
    return times


def _add_zone(times: Times, clocks: list[Clock], table: Table) -> None:
    labels = {clock.label for clock in clocks}
    offsets = [clock.offset for clock in clocks]
    if len(labels) > 1 or labels == {"z"}:
        named = [stamps.offset_of(clock.label) if clock.offset is None else clock.offset for clock in clocks]
        offsets = offsets if None in named else named
    if offsets and None not in offsets:
        times.offsets = np.array(offsets, dtype=np.int64)
    elif any(offset is not None for offset in offsets):
        line = table.lines[times.rows[[(o is None) != (offsets[0] is None) for o in offsets].index(True)]]
        raise InputError("some times have an offset from UTC and some have none", f"line {line}")
    names = [table.names[column] for column in times.columns]
    above = " ".join(" ".join(row) for row in table.above)
    declared = re.findall(rf"(?<!\w){re.escape(names[-1])} in (\w+)", above)
    sources = [*(labels if len(labels) == 1 else ()), *reversed(names), *declared]
    times.zones = next(filter(None, map(stamps.zones_named, sources)), [])


def _date_order(dates: set[Date], given: str | None) -> tuple[str | None, list[str]]:
    """The order under which the dates are valid and closest together."""
    unsure = sorted(date for date in dates if date.mark)
    if not unsure or given:
        return given if unsure else None, []
    sample = unsure[0]
    orders = ["mdy", "dmy"] if sample.mark == "/" else ["dmy", "mdy"]
    if sample.year < 100:
        orders.append("ymd")
    days = {order: [date.days(order) for date in dates] for order in orders}

    def misfit(order: str) -> tuple[int, int]:
        valid = [day for day in days[order] if day is not None]
        return len(dates) - len(valid), max(valid, default=0) - min(valid, default=0)

    best = min(orders, key=misfit)
    rivals = [order for order in orders if misfit(order) == misfit(best) and days[order] != days[best]]
    if not rivals or (sample.mark == "." and best == "dmy"):
        return best, []
    written = sample.mark.join(map(str, (sample.day, sample.month, sample.year)))
    taken = f"took {written} as {np.datetime64(sample.days(best) or 0, 'D')} ({best})"
    return best, [f'day and month cannot be told apart: {taken}; set date_order = "{rivals[0]}" if that is wrong']


def _from_counts(table: Table, roles: Roles, dates: list[Stamp | None], options: SeriesOptions) -> Times:
    """From a date and a number: of the hour, of the period, or of the hour and a part of it."""
    cells = {role: _each(table.cells(roles[role]), count_in) for role in ("hour", "period", "minute") if role in roles}
    whole = [
        Stamp(day.date, None) if day and None not in counts else None
        for day, *counts in zip(dates, *cells.values(), strict=True)
    ]
    times = _from_stamps(table, list(roles.values()), whole, options)
    if not times.rows.size:
        return times
    counts = {role: np.array([cells[role][row] for row in times.rows]) for role in cells}
    role = "hour" if "hour" in counts else "period"
    length = 3600 if role == "hour" and counts[role].max() <= 25 else _period_length(counts[role], options)
    side = options.stamp or _counted_side(counts, role, side_named(table.names[roles[role]]), times)
    seconds = (counts[role] - (side == "end")) * length
    if "minute" in counts:  # hours from 1 go with minutes from 0 or up to 60
        by_end = counts["minute"].min() > 0 and counts["minute"].max() == 60
        seconds += counts["minute"] * 60
        times.side = "end" if by_end else "start"
    elif len(counts) == 2:
        times.step = 3600 // max(int(counts["period"].max()), 1)
        seconds += (counts["period"] - 1) * times.step
    else:
        times.step = length
    if "minute" not in counts:
        times.side = "start"
    _check_within_day(seconds, table, times)
    times.midnight, times.clock = times.clock, times.clock + seconds
    times.taken["stamp"] = "end" if times.side == "end" else side
    return times


def _counted_side(counts: dict[str, Integers], role: str, named: str | None, times: Times) -> str:
    """Counting from 1 names a period by its end."""
    lowest, highest = counts[role].min(), counts[role].max()
    if lowest == 0 or role == "period":
        return "start" if lowest == 0 and named != "end" else "end"
    if named or highest >= 24:
        return "end" if highest >= 24 else str(named)
    side = "start" if "minute" in counts else "end"
    times.notes.append(f"took hour {lowest} to {side} at {lowest}:00; set stamp if that is wrong")
    return side


def _period_length(periods: Integers, options: SeriesOptions) -> int:
    if options.slot_minutes is not None:
        return round(options.slot_minutes * 60)
    most = int(periods.max()) + int(periods.min() == 0)
    for usual in _PERIODS_PER_DAY:
        if abs(most - usual) <= usual / 24:  # a day on which the clock changes has an hour more or less
            return DAY // usual
    raise InputError(f"is needed: the day's periods count to {most}, which does not tell their length", "slot_minutes")


def _check_within_day(seconds: Integers, table: Table, times: Times) -> None:
    if (late := np.flatnonzero(seconds > DAY + 3600)).size:
        line = table.lines[times.rows[late[0]]]
        raise InputError("its hour or period is past the end of the day; check time_column", f"line {line}")


def _undated(table: Table, roles: Roles) -> Times:
    """Rows that have a count or a time of day but no date, or nothing at all."""
    if not roles:
        rows = np.arange(len(table.rows))
        return Times(rows, rows, dated=False)
    role, column = list(roles.items())[-1]
    if role == "clock":
        found = [stamp.clock.seconds % DAY if stamp and stamp.clock else None for stamp in _clocks(table.cells(column))]
    else:
        found = _each(table.cells(column), count_in)
    rows = np.array([row for row, number in enumerate(found) if number is not None], dtype=np.int64)
    counts = np.array([found[row] for row in rows], dtype=np.int64)
    steps = np.diff(counts)
    usual = Counter(steps[steps > 0].tolist()).most_common(1)[0][0] if (steps > 0).any() else 1
    wraps = (steps < 0) & (steps == counts.min(initial=2**62) - counts.max(initial=0))
    if (uneven := np.flatnonzero((steps != usual) & ~wraps)).size:
        cause = f"column {table.names[column]!r} does not count on evenly, here and {uneven.size - 1} more times"
        raise InputError(cause, f"line {table.lines[rows[uneven[0] + 1]]}")
    seconds = {"clock": 1, "minute": 60, "hour": 3600}.get(role) if steps.size else None
    step = usual * seconds if seconds and usual * seconds <= DAY else None
    return Times(rows, counts, list(roles.values()), dated=False, step=step)
