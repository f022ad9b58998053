"""Operate energy storage in power networks under uncertainty.

The names in `__all__` here, in `lyapgrid.policies` and in `lyapgrid.theory` are the public interface.
Each is imported on first use, which keeps the command line quick to start.
"""

import importlib
from typing import Any

_HOMES = {
    "errors": "InputError InputWarning LyapgridError SolveError",
    "system": "Branch Bus Cost CostTerm Dispatch FlexibleLoad Generator Imbalance Inputs Link Load Market "
    "Network Observation Renewable Series State Storage Study System",
    "io.case": "Case",
    "io.case_reader": "load_case",
    "io.series_reader": "read_series",
    "io.study_file": "load_study",
    "io.study_builder": "build_study",
    "policies.base": "Bound Policy",
    "simulation.controller": "Controller",
    "simulation.result": "Result",
    "simulation.simulator": "simulate",
    "simulation.opf": "opf",
    "simulation.slot_model": "slot_model",
    "simulation.result_files": "load_result",
    "simulation.ac_check": "ac_check",
    "simulation.pandapower_bridge": "pandapower_controller write_dispatch",
    "experiments.comparison": "compare",
    "experiments.sweep": "sweep",
    "report.page": "write_report",
}
_MODULE_OF = {name: module for module, names in _HOMES.items() for name in names.split()}

__all__ = [*_MODULE_OF, "policies", "theory"]


def __getattr__(name: str) -> Any:
    if name in ("policies", "theory"):
        return importlib.import_module(f"{__name__}.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
