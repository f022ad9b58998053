"""The policies, one file per algorithm. Each is imported on first use."""

import importlib
from typing import Any

from lyapgrid.policies.registry import BUILT_IN

_HOMES = [*BUILT_IN.values(), "guard:Guard", "base:Policy", "base:ValuePolicy", "base:Report"]
_MODULE_OF = {name: module for module, name in (home.split(":") for home in _HOMES)}

__all__ = [*_MODULE_OF]


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
