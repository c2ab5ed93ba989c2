"""Warnings about events that will not do what their author is likely to mean."""
