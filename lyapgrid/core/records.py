"""What passes between simulator and policy in a slot. Each record is one flat array with named parts."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from lyapgrid.core.schema import Array

Entry = tuple[str, str, str]  # a part, an event such as the loss of a branch, and a member
Listed = dict[Entry, Any]  # a number each, or an array with one per slot


class Layout:
    """Where each part lies in a flat array, and the names of the components that it has an entry for."""

    def __init__(self, names: Mapping[str, Sequence[str]]) -> None:
        self.names = {part: tuple(members) for part, members in names.items()}
        self.slices: dict[str, slice] = {}
        self.size = 0
        for part, members in self.names.items():
            self.slices[part] = slice(self.size, self.size + len(members))
            self.size += len(members)
            if not hasattr(Record, part):
                setattr(Record, part, _attribute_for(part))

    def __reduce__(self) -> tuple:
        """Another process must learn the parts' names too."""
        return Layout, (self.names,)


def _attribute_for(part: str) -> property:
    """A `__getattr__` would slow down every attribute of a record, and so every slot."""

    def view(record: "Record") -> Array:
        try:
            return record.values[..., record.layout.slices[part]]
        except KeyError:
            raise AttributeError(f"{type(record).__name__} has no part {part!r}") from None

    return property(view, doc="A part, as a view with one entry per member.")


class Record:
    """`values` holds one slot, or one row per slot. Parts follow the order of the system's components."""

    __slots__ = ("layout", "values")

    def __init__(self, layout: Layout, values: Array) -> None:
        self.layout, self.values = layout, values

    @classmethod
    def zeros(cls, layout: Layout) -> Self:
        return cls(layout, np.zeros(layout.size))

    if TYPE_CHECKING:

        def __getattr__(self, part: str) -> Array: ...

    def of_slots(self, slots: int | slice) -> Self:
        return type(self)(self.layout, self.values[slots])

    def __dir__(self) -> list[str]:
        return [name for name in super().__dir__() if hasattr(self, name)]

    def to_dict(self) -> dict[str, dict[str, float]]:
        """One slot as {part: {component: value}}, without the parts that have no component."""
        return {
            part: dict(zip(names, self.values[self.layout.slices[part]].tolist(), strict=True))
            for part, names in self.layout.names.items()
            if names
        }

    def __repr__(self) -> str:
        shown = self.to_dict() if self.values.ndim == 1 else f"{len(self.values)} slots"
        return f"{type(self).__name__}({shown})"


class Inputs(Record):
    """The quantities that nobody controls. The `term_` parts belong to the imbalances' cost terms."""

    __slots__ = ()


class State(Record):
    """What one slot leaves to the next.

    `storage_mwh` holds the levels. `previous_mw` and `ramp_waiver_mw` have an entry per ramp-limited generator:
    the waiver widens the limit while the previous output is unknown, and is 0 from then on.
    """

    __slots__ = ()


class Dispatch(Record):
    """The set-points of a slot, and the price at each bus in money per MWh.

    A part with very many entries, nearly all 0, is not among the `values`: those that are not 0 are `listed`.
    """

    __slots__ = ("listed",)

    def __init__(self, layout: Layout, values: Array, listed: Listed | None = None) -> None:
        self.layout, self.values, self.listed = layout, values, listed or {}

    def of_slots(self, slots: int | slice) -> Self:
        listed = {entry: chosen for entry, by_slot in self.listed.items() if (chosen := by_slot[slots]).any()}
        return type(self)(self.layout, self.values[slots], listed)

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """One slot as {part: {component: value}}; a listed part as {part: {event: {component: value}}}."""
        parts: dict[str, dict[str, Any]] = super().to_dict()
        for (part, event, member), value in self.listed.items():
            parts.setdefault(part, {}).setdefault(event, {})[member] = float(value)
        return parts

    @property
    def storage_mw(self) -> Array:
        """Each storage's power at its terminal, positive when it discharges."""
        return self.discharge_mw - self.charge_mw
