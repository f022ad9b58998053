"""What a run of one policy gives."""

import importlib
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lyapgrid.policies.base import Bound


class _Table:
    """One of a result's tables, with a row per slot and a column per component."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, result: "Result | None", owner: type) -> pd.DataFrame:
        return self if result is None else result.tables[self._name]


@dataclass(eq=False, repr=False)
class Result:
    """The tables and totals of a run. Tables are indexed by each slot's start.

    `storage_mwh` is the level at each slot's end, `storage_mw` is positive when discharging,
    `market_mw` when buying, and `price` is in money per MWh.
    """

    study: str
    policy: str
    slot_minutes: float
    tables: dict[str, pd.DataFrame]
    solver: str
    seconds: float
    max_violation: float
    bound: Bound | None = None
    parameters: dict[str, Any] = field(default_factory=dict)
    statistics: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    storage_mwh = _Table()
    storage_mw = _Table()
    charge_mw = _Table()
    discharge_mw = _Table()
    generator_mw = _Table()
    renewable_mw = _Table()
    curtailed_mw = _Table()
    load_mw = _Table()
    shed_mw = _Table()
    flexible_mw = _Table()
    flexible_unserved_mw = _Table()
    flexible_shed_mw = _Table()
    market_mw = _Table()
    imbalance_mw = _Table()
    residual_mw = _Table()
    branch_mw = _Table()
    link_mw = _Table()
    price = _Table()

    @property
    def cost(self) -> pd.Series:
        """The cost of each slot."""
        return self.tables["cost"]["cost"]

    @property
    def slots(self) -> int:
        return len(self.cost)

    @property
    def total_cost(self) -> float:
        return float(self.cost.sum())

    @property
    def average_cost(self) -> float:
        """Per slot."""
        return self.total_cost / max(self.slots, 1)

    @property
    def unserved_mwh(self) -> float:
        """Load that was shed at the value of lost load."""
        return self._energy(self.shed_mw) + self._energy(self.flexible_shed_mw)

    @property
    def curtailed_mwh(self) -> float:
        return self._energy(self.curtailed_mw)

    @property
    def final_mwh(self) -> dict[str, float]:
        """Each storage's level after the last slot."""
        return self.storage_mwh.iloc[-1].to_dict() if self.slots else {}

    def _energy(self, table: pd.DataFrame) -> float:
        return float(table.to_numpy().sum()) * self.slot_minutes / 60

    def plot(self) -> Any:
        """An overview of the run, as a matplotlib figure."""
        return importlib.import_module("lyapgrid.report.plots").overview(self)

    def __repr__(self) -> str:
        return f"Result({self.policy} on {self.study}: {self.slots} slots, total cost {self.total_cost:,.2f})"
