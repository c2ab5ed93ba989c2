"""The manual is whole: its links lead somewhere, and it lists every page, command, example and version."""

import re

import pytest
import yaml

import healthsim_cli as healthsim
from healthsim_cli.cli.main import COMMANDS
from tests.docs.manual import PAGES, text_of


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```|`[^`\n]*`", "", text_of(page), flags=re.S | re.M)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(path), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings], anchor


def test_every_page_is_in_the_navigation_and_the_index():
    pages = {page.name for page in PAGES} - {"README.md"}
    assert set(re.findall(r" ([\w-]+\.md)$", text_of("mkdocs.yml"), re.M)) == pages
    assert {"index.md", *re.findall(r"\]\(([\w-]+\.md)\)", text_of("docs/index.md"))} == pages


def test_every_command_is_listed():
    assert [name for name in COMMANDS if f"| `{name}" not in text_of("docs/commands.md")] == []


def test_every_example_is_listed():
    listed = re.findall(r"^\| `(\w+)` \|", text_of("docs/examples.md"), re.M)
    assert sorted(listed) == sorted(example.name for example in healthsim.list_examples())


def test_every_public_name_has_a_docstring_for_the_python_reference():
    assert [name for name in healthsim.__all__ if not getattr(healthsim, name).__doc__] == []


def test_the_citation_and_the_upgrade_notes_are_for_this_version():
    assert yaml.safe_load(text_of("CITATION.cff"))["version"] == healthsim.__version__
    release = healthsim.__version__.removesuffix(".0")
    assert re.search(r"^## From \S+ to (\S+)", text_of("docs/upgrading.md"), re.M)[1] == release
