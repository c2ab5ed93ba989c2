"""Rules of the design that import-linter cannot hold."""

import ast
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import healthsim_cli
from healthsim_cli.engines.registry import ENGINES

PACKAGE = Path(healthsim_cli.__file__).parent
MAY_SPELL_FLAGS = ("cli/", "output/", "verify/command_line.py", "store/inputs.py")  # those two handle command lines


@cache
def modules():
    paths = sorted(PACKAGE.rglob("*.py"))
    return [(path.relative_to(PACKAGE).as_posix(), ast.parse(path.read_text(encoding="utf-8"))) for path in paths]


def texts_in_code(tree):
    """Every text that is not a docstring, nor the description of a key in a file."""
    documentation = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Expr) or (isinstance(node, ast.keyword) and node.arg == "description"):
            documentation.add(node.value)
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in documentation:
            yield node


def test_the_library_names_arguments_and_never_flags():
    found = [
        f"{name}:{text.lineno}"
        for name, tree in modules()
        if not name.startswith(MAY_SPELL_FLAGS)
        for text in texts_in_code(tree)
        if re.search(r"(?<![\w-])(--[a-z]{2}|-n\b)", text.value)
    ]
    assert found == []


def test_only_the_registry_compares_the_name_of_an_engine():
    def names_an_engine(node):
        values = node.elts if isinstance(node, ast.Tuple | ast.List | ast.Set) else [node]
        return any(isinstance(value, ast.Constant) and value.value in ENGINES for value in values)

    found = [
        f"{name}:{node.lineno}"
        for name, tree in modules()
        if name != "engines/registry.py"
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare) and any(map(names_an_engine, [node.left, *node.comparators]))
    ]
    assert found == []


def test_every_module_and_public_class_says_what_it_is():
    found = [
        f"{name}:{getattr(node, 'name', '')}"
        for name, tree in modules()
        for node in (tree, *(node for node in tree.body if isinstance(node, ast.ClassDef) and node.name[0] != "_"))
        if not ast.get_docstring(node)
    ]
    assert found == []


def test_using_the_package_leaves_the_settings_of_the_interpreter_alone(root):
    script = """
import gc, os, sys
import threadpoolctl  # it sets a variable of its own
def settings():
    return sys.getrecursionlimit(), gc.get_threshold(), dict(os.environ)
before = settings()
import healthsim_cli as healthsim
healthsim.run_cohort(healthsim.load_model("configs/sick_sicker.yaml"))
assert settings() == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=root, check=True)
