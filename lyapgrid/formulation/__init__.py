"""The Pyomo statement of the physics over slots 1..T, one file per piece."""

from lyapgrid.formulation.builder import build_dispatch_model
from lyapgrid.formulation.storage import value_stored_energy

__all__ = ["build_dispatch_model", "value_stored_energy"]
