"""Parameters and bounds of the papers, as plain functions of numbers."""
