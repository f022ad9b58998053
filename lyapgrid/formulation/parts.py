"""What the pieces of the formulation share."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

Model = Any  # a pyo.ConcreteModel, whose components no type checker can know


class Ledger:
    """Each piece enters here what it injects at a bus and what it costs per hour, by slot."""

    def __init__(self) -> None:
        self.injections: dict[tuple[int, int], list] = defaultdict(list)
        self.costs: dict[int, list] = defaultdict(list)

    def inject(self, slot: int, bus: int, mw: Any) -> None:
        self.injections[slot, bus].append(mw)

    def pay(self, slot: int, per_hour: Any) -> None:
        self.costs[slot].append(per_hour)


def names_of(components: Iterable) -> Any:
    return pyo.Set(initialize=[component.name for component in components], dimen=1)


def by_name(components: Iterable) -> dict[str, Any]:
    return {component.name: component for component in components}


def parameter(*index: Any, initialize: Any = 0.0) -> Any:
    """A number that changes from slot to slot."""
    return pyo.Param(*index, initialize=initialize, mutable=True, within=pyo.Reals)


def bound(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None
