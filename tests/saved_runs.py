"""A study file, and checks, for the tests of results, checkpoints, sweeps and reports."""

import io
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pandas as pd

from lyapgrid.cli import main

WINDY = """
name = "windy"
slots = 48
seed = 3
price_range = [0, 80]

[network]
buses = ["a", "b", "c"]
branches = [
    { from_bus = "a", to_bus = "b", reactance_pu = 0.1, rating_mw = 45 },
    { from_bus = "b", to_bus = "c", reactance_pu = 0.2, rating_mw = 60 },
    { from_bus = "a", to_bus = "c", reactance_pu = 0.1 },
]

[[generator]]
name = "base"
bus = "a"
max_mw = 70
cost = { linear = 20 }

[[generator]]
name = "peaker"
bus = "b"
max_mw = 200
cost = { linear = 60 }

[[load]]
name = "town"
bus = "b"
mw.daily = [40, 90, 130, 70]

[[renewable]]
name = "wind"
bus = "c"
mw.uniform = { low = 0, high = 70 }

[[storage]]
name = "battery"
bus = "b"
capacity_mwh = 60
charge_mw = 10
discharge_mw = 10
charge_efficiency = 0.9
"""

AWKWARD_NAMES = ["=1+1", "<script>alert(1)</script>", "../x", 'a,"b";=2\n', "time", "_$x^$", "-5", "'=1", "風\x07"]


def windy_file(folder, text=WINDY):
    path = folder / "windy.toml"
    path.write_text(text)
    return path


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def command(*words):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(word) for word in words])
    return Outcome(status, out.getvalue(), err.getvalue())


def assert_same_result(one, other):
    """To the last bit, in all but the time taken."""
    assert one.tables.keys() == other.tables.keys()
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, other.tables[name], check_exact=True, obj=name)
    for field in ("study", "policy", "slot_minutes", "solver", "max_violation", "bound", "notes", "outline"):
        assert getattr(one, field) == getattr(other, field), field
    assert (one.parameters, one.statistics) == (other.parameters, other.statistics)


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def damaged(data, rng):
    """The bytes with one random fault of the kinds that disks, transfers and editors cause."""
    start = int(rng.integers(len(data)))
    digits = [i for i, byte in enumerate(data) if 49 <= byte <= 56] or [start]
    digit = digits[rng.integers(len(digits))]
    return [
        data[:start],
        data[:start] + rng.bytes(1) + data[start + 1 :],
        data[:start] + data[start + int(rng.integers(1, 40)) :],
        data[:start] + bytes(64) + data[start + 64 :],
        data[:digit] + bytes([(data[digit] + 1) % 256]) + data[digit + 1 :],
        data + data[start:],
        [b"", b"[]", b"null", b'{"format": 1}', b"[" * 100_000, b"\xff\xfe"][rng.integers(6)],
    ][rng.integers(7)]
