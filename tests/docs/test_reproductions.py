"""The page of reproductions counts what the verify files hold. tests/examples checks that those figures match."""

import re
from collections import Counter

import yaml

from healthsim_cli.verify.expected import expected_cells
from healthsim_cli.verify.files import load_file
from tests.docs.manual import ROOT, text_of

PAGE = text_of("docs/reproductions.md")


def rows_under(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    table = [line for line in section.splitlines() if line.startswith("|")]
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in table[2:]]


PUBLISHED = rows_under("Published models that ship")
NOT_SHIPPED = rows_under("Published models that need their own tables")
SYNTHETIC = rows_under("Examples with synthetic inputs")
SHOWN = {name: (int(match), int(disagree or 0)) for name, _, match, disagree in PUBLISHED + SYNTHETIC}


def counts_in(name):
    """The figures of an example that should match, and those that are declared disagreements."""
    model = yaml.load(text_of(f"configs/{name}.yaml"), yaml.BaseLoader)
    group_by = model.get("population", {}).get("group_by", [])
    group_by = [group_by] if isinstance(group_by, str) else group_by
    file = load_file(ROOT / f"configs/{name}.verify.yaml")
    figures = [figure for run in range(len(file.spec.runs)) for figure in expected_cells(file, run, group_by)]
    counts = Counter()
    for figure in figures:
        counts[bool(figure.disagreement)] += 3 if figure.printed.limits else 1  # an interval's ends count too
    return counts[False], counts[True]


def test_each_example_has_the_counts_of_its_verify_file():
    names = [path.name.removesuffix(".verify.yaml") for path in (ROOT / "configs").glob("*.verify.yaml")]
    assert {name: counts_in(name) for name in names} == SHOWN
    assert len(PUBLISHED + SYNTHETIC) == len(names)


def test_the_opening_sentences_add_up_the_tables():
    matches, disagreements = map(sum, zip(*SHOWN.values(), strict=True))
    opening = PAGE.split("\n## ")[0]
    assert [int(number) for number in re.findall(r"\b\d+(?= )", opening)] == [
        len(PUBLISHED) + len(NOT_SHIPPED),
        len(PUBLISHED),
        len(NOT_SHIPPED),
        len(SYNTHETIC),
        len(SHOWN),
        matches + disagreements,
        matches,
        disagreements,
    ]


def test_each_model_that_does_not_ship_names_a_test_on_outside_data():
    for *_, test in NOT_SHIPPED:
        assert "outside_data" in text_of(f"tests/examples/{test}")
