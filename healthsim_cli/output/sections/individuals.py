"""Simulated individuals: the spread of their outcomes, their paths, and the convergence of their means."""

from healthsim_cli.output.sections.section import Figure, Section, has_any

SECTION = Section(
    heading="Individuals",
    applies=has_any("individuals", "paths", "convergence"),
    parts=[Figure("individuals.histograms"), Figure("individuals.paths"), Figure("convergence.individuals")],
)
