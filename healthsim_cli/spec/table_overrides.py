"""Table overrides: another file for any part of the model that reads one."""

from __future__ import annotations

from pathlib import PurePath

from healthsim_cli.errors import Place, suggest
from healthsim_cli.spec.model import DEFAULT_STRATEGY
from healthsim_cli.spec.overrides import Editor
from healthsim_cli.spec.parameters import parameter_form
from healthsim_cli.spec.row_blocks import ROW_BLOCKS, names_a_file
from healthsim_cli.spec.sources import is_matrix

_WORKBOOKS = (".xlsx", ".xlsm")


def swap_file(editor: Editor, name: str, file: str, place: Place) -> None:
    """Has the part called `name` read another file, with the old one's options. Rows written in the model give way."""
    targets = _targets(editor)
    if name not in targets:
        raise place.error(f"nothing in the model that reads a file is called {name!r}; {suggest(name, targets)}")
    path = targets[name]
    *parents, key = path
    if path[0] == "transitions":
        _prepare_matrix(editor, path, place)
    parent = editor.entries(*parents)
    is_written_out = path == ("transitions",) and not is_matrix(editor.tree)  # rows of probabilities, and no options
    is_written_out |= path == ("strategies",) and not names_a_file(editor.tree.get("strategies"))
    entry = {} if is_written_out else editor.entries(*path)
    file_key = next((key for key in ("draws", "fit") if key in entry), "file")
    for replaced in ("rows", "table", "mean"):
        if replaced != "mean" or path[0] != "parameters" or "dist" not in entry:  # there it names a column
            entry.pop(replaced, None)
    if PurePath(file).suffix.lower() not in _WORKBOOKS:
        entry.pop("sheet", None)
    entry[file_key] = file
    parent[key] = entry
    editor.note((*path, file_key), place)
    editor.note_edit((*path, file_key), place)


def swaps_row_block(editor: Editor, name: str) -> bool:
    """Whether a table override is of one of the `ROW_BLOCKS`."""
    return name in ROW_BLOCKS and _targets(editor)[name] == (name,)


def _strategies(editor: Editor) -> list[str]:
    given = editor.tree.get("strategies")
    return [name for name in given if isinstance(name, str)] if isinstance(given, dict | list) else [DEFAULT_STRATEGY]


def _targets(editor: Editor) -> dict[str, tuple[str, ...]]:
    """What a table override can name, with the path of each. The model's own names come before the names of blocks."""
    targets: dict[str, tuple[str, ...]] = {block: (block,) for block in ("population", *ROW_BLOCKS)}
    if "transitions" in editor.tree:
        targets["transitions"] = ("transitions",)
    if is_matrix(editor.tree):
        targets |= {f"transitions.{name}": ("transitions", "file", name) for name in _strategies(editor)}
    for block in ("costs", "effects", "measures"):
        for name in editor.entries(block):
            targets |= _table_curves(editor, name, (block, name, "while"))
    for name in editor.entries("partition"):
        targets |= _table_curves(editor, name, ("partition", name))
    for name in editor.entries("events"):
        targets |= _table_curves(editor, name, ("events", name, "after"))
    for name in editor.entries("survival"):
        targets |= _table_curves(editor, name, ("survival", name))
    for name, entry in editor.entries("parameters").items():
        if parameter_form(entry) != "parameter":
            targets[name] = ("parameters", name)
        if parameter_form(entry) == "coefficients":
            targets[f"{name}.covariance"] = ("parameters", name, "covariance")
    return targets | {name: ("tables", name) for name in editor.entries("tables")}


def _table_curves(editor: Editor, name: str, path: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    """The curve at `path`, if it is a table or a fit; or else those that it has for its strategies, as `os.New`."""
    if editor.entries(*path).get("dist") == "table" or {"fit", "model"} <= editor.entries(*path).keys():
        return {name: path}
    targets: dict[str, tuple[str, ...]] = {}
    for strategy in editor.entries(*path, "by_strategy"):
        targets |= _table_curves(editor, f"{name}.{strategy}", (*path, "by_strategy", strategy))
    return targets


def _prepare_matrix(editor: Editor, path: tuple[str, ...], place: Place) -> None:
    """Gives each strategy a matrix file of its own, if the override is of one strategy's."""
    if not is_matrix(editor.tree):
        return
    matrix = editor.entries("transitions")
    by_strategy = isinstance(matrix["file"], dict)
    if by_strategy and len(path) == 1:
        raise place.error(f"each strategy has its own matrix: name one, as in transitions.{_strategies(editor)[0]}")
    if not by_strategy and len(path) > 1:
        matrix["file"] = {name: {"file": matrix["file"]} for name in _strategies(editor)}
    if len(path) > 1 and "sheet" in matrix:  # it must not reach a new file that has no sheets
        sheet = matrix.pop("sheet")
        matrix["file"] = {
            name: {"sheet": sheet, **(own if isinstance(own, dict) else {"file": own})}
            for name, own in matrix["file"].items()
        }
