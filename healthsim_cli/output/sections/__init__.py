"""The sections of the output, one file for each topic, and their order.

To show a new analysis, write its `Section` in a file here and add it to `SECTIONS`. It then appears in the terminal,
among the figures, on the page and in the workbook.
"""

from healthsim_cli.output.sections import (
    budget,
    calibration,
    cea,
    check,
    curves,
    fitting,
    individuals,
    model,
    outcomes,
    parameters,
    psa_scenarios,
    reconstruction,
    sensitivity,
    shortfall,
    studies,
    subgroups,
    tree,
    voi,
)

SECTIONS = (
    model.SECTION,
    check.SECTION,
    tree.SECTION,
    parameters.SECTION,
    outcomes.SECTION,
    curves.SECTION,
    cea.SECTION,
    shortfall.SECTION,
    subgroups.SECTION,
    voi.SECTION,
    studies.SECTION,
    psa_scenarios.SECTION,
    sensitivity.SECTION,
    budget.SECTION,
    individuals.SECTION,
    calibration.SECTION,
    reconstruction.SECTION,
    fitting.SECTION,
)
