"""The YAML on the manual's pages is valid, and the manual names every key."""

import re
import textwrap

import yaml

import healthsim_cli as healthsim
from healthsim_cli.spec.load import load_spec
from healthsim_cli.verify.files import load_file
from tests.docs.manual import PAGES, blocks, each_page_with, save_files, text_of

REQUIRED = {
    "time": "{horizon: 10}",
    "states": "[Well, Sick, Dead]",
    "start": "Well",
    "transitions": "{Well: {Sick: 0.1, Well: rest}, Sick: {Dead: 0.2, Sick: rest}}",
}
TAKES_THE_PLACE_OF = {"events": "transitions", "partition": "transitions", "tree": "start"}


def completed(part, keys):
    """A part of a model, with whichever required blocks it lacks."""
    given = keys | {TAKES_THE_PLACE_OF.get(key) for key in keys}
    return part + "".join(f"{key}: {value}\n" for key, value in REQUIRED.items() if key not in given)


@each_page_with("yaml")
def test_every_block_is_a_model_or_a_verify_file_or_a_part_of_one(page, tmp_path):
    save_files(page, tmp_path)
    path = tmp_path / "block.yaml"
    previous = ""
    for _, code in blocks(page, "yaml"):
        if "choose:" in code and "tree:" not in code:  # the strategies of the tree before
            code = previous + code
        previous = code
        if code.startswith("- "):  # one expectation of a verify file
            code = "runs:\n  - expect:\n" + textwrap.indent(code, "    ")
        keys = set(yaml.load(code, yaml.BaseLoader) or ())
        if "jobs" in keys:  # a workflow for GitHub
            continue
        if "runs" in keys:
            path.write_text(code, encoding="utf-8")
            assert load_file(path).spec.runs
        elif {"time", "states"} <= keys or {"tree", "costs"} <= keys:
            path.write_text(code, encoding="utf-8")
            assert None in healthsim.check_model(healthsim.load_model(path)).run["engines"].values()
        else:
            path.write_text(completed(code, keys), encoding="utf-8")
            assert keys <= load_spec(path).spec.model_fields_set


def test_the_manual_names_every_key():
    manual = "".join(map(text_of, PAGES))
    schema = healthsim.json_schema()
    keys = {key for block in [schema, *schema["$defs"].values()] for key in block["properties"]}
    assert [key for key in sorted(keys) if not re.search(rf"`{key}`|\b{key}:", manual)] == []
