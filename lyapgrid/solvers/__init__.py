"""A parametric Pyomo model compiled to arrays, and the back ends that solve it."""
