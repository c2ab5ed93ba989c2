import pytest

from healthsim_cli.errors import Problems
from healthsim_cli.spec.yaml_tree import read_tree


def tree(text):
    problems = Problems()
    root = read_tree(text, "m.yaml", problems).root
    problems.raise_any()
    return root


@pytest.mark.parametrize(
    "text",
    [
        "name: Pasted\nb: 1 # remark\n",
        "a:\n  b: 1 \n  c:\n    - x\n    - d: 'y'\r\n \ne : 2",
        "a: { b: 1, c: [x, 'y', {d: 2}],\n  e: 3, f: 4 }\ng: 5",
    ],
)
@pytest.mark.parametrize("space", ["\xa0", "\u202f"])
def test_no_break_spaces_around_keys_and_values_are_spaces(text, space):
    assert tree(text.replace(" ", space)) == tree(text)


def test_no_break_spaces_inside_a_value_are_kept():
    text = "a: Note\xa0:\xa0un\xa0cas\nb: {c: 'x,\xa0y', d: Usual\xa0care}"
    assert tree(text) == {"a": "Note\xa0:\xa0un\xa0cas", "b": {"c": "x,\xa0y", "d": "Usual\xa0care"}}
