"""Probability distributions for parameters and attributes."""
