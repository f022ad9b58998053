"""A network case as its file gives it."""

from dataclasses import dataclass
from typing import Any

from lyapgrid.system import Generator, Load, Network, Renewable, Storage


@dataclass(frozen=True, eq=False)
class Case:
    """The parts of a case that are in service, and notes on all that was dropped or assumed.

    Generators keep the file's ramp limits and branches its angle limits; a study applies them only
    where it asks for them. A generator's cost is None where the file has none that can be used.
    `net` is the pandapower net that it was read from, if any.
    """

    name: str
    network: Network
    generators: tuple[Generator, ...] = ()
    loads: tuple[Load, ...] = ()
    renewables: tuple[Renewable, ...] = ()
    storages: tuple[Storage, ...] = ()
    notes: tuple[str, ...] = ()
    net: Any = None
