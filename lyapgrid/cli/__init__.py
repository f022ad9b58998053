"""The `lyapgrid` command."""

from lyapgrid.cli.entry import main

__all__ = ["main"]
