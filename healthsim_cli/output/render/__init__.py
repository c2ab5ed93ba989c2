"""Rendering tables and figures to the terminal, the page and the workbook."""
