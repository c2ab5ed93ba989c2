"""Integrating a formula over time, for hazards and values that change within a stay."""
