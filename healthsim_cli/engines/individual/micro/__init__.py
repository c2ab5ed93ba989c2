"""The microsimulation engine."""
