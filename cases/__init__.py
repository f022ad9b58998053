"""The studies that ship with lyapgrid."""
