"""Runs models and holds their results against published figures."""
