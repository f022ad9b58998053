"""Pyomo blocks."""
