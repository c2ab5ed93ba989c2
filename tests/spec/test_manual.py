import re

import pytest

from healthsim_cli.spec.schema import json_schema

PAGES = ["model-file", "formulas", "parameters", "survival", "events"]
OTHER_PAGES = ["population", "trees", "fitting", "tables", "budget"]


@pytest.mark.parametrize("page", PAGES)
def test_every_example_in_the_manual_is_well_formed(load, root, page):
    examples = re.findall(r"```yaml\n(.*?)```", (root / "docs" / f"{page}.md").read_text("utf-8"), re.S)
    assert examples
    for example in examples:
        assert set(re.findall(r"^(\w+):", example, re.M)) <= load(example).spec.model_fields_set


def test_the_manual_names_every_key(root):
    manual = "".join((root / "docs" / f"{page}.md").read_text("utf-8") for page in [*PAGES, *OTHER_PAGES])
    schema = json_schema()
    keys = {key for block in [schema, *schema["$defs"].values()] for key in block["properties"]}
    assert [key for key in sorted(keys) if not re.search(rf"`{key}`|\b{key}:", manual)] == []
