"""The audit, the slot loop, results and their files."""
