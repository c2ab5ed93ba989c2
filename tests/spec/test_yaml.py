import hashlib
from contextlib import suppress

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from healthsim_cli import limits
from healthsim_cli.errors import InputError, Problems
from healthsim_cli.spec import yaml_tree
from healthsim_cli.spec.load import load_spec
from healthsim_cli.spec.yaml_tree import read_tree


def tree(text):
    problems = Problems()
    root = read_tree(text, "m.yaml", problems).root
    problems.raise_any()
    return root


def refusal(text):
    with pytest.raises(InputError) as caught:
        tree(text)
    return str(caught.value)


@pytest.fixture(params=[getattr(yaml, "CSafeLoader", yaml.SafeLoader), yaml.SafeLoader], ids=["libyaml", "python"])
def either_parser(request, monkeypatch):
    monkeypatch.setattr(yaml_tree, "_Loader", request.param)


def test_every_scalar_and_key_stays_the_text_that_was_typed(either_parser):
    typed = ["No", "on", "1", "010", "1e-3", "3%", "true", "1:30", "2020-01-01", "1.10", "1_000", "NULL", "卒中"]
    assert tree("".join(f"{text}: {text}\n" for text in typed)) == {text: text for text in typed}
    assert tree("a:\nb: null\nc: ~\nd: 'null'\nnull: x") == {"a": None, "b": None, "c": None, "d": "null", "null": "x"}


def test_aliases_are_copies_and_own_keys_win_over_merged_ones(either_parser):
    root = tree("a: &a {x: 1, y: {z: 1}}\nb: &b {x: 2, w: 2}\nc: {w: 3, <<: [*a, *b]}\nd: *a")
    assert root["c"] == {"x": "1", "y": {"z": "1"}, "w": "3"}
    assert root["d"] == root["a"]
    assert root["d"]["y"] is not root["a"]["y"]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("a: 1\nb: 2\na: 3", 3, "a: given twice, first on line 1"),
        ("a:\n\tb: 1", 2, "indented with a tab"),
        ("a:\n  b: 1\n\tc: 1", 3, "indented with a tab"),
        ("a:\n\u2003\u2003b: 1", 2, "spaces of another width"),
        ("x: 1\na: !!python/name:os.getcwd ''", 2, "tags such as !!python/name:os.getcwd"),
        ("a: {b: min(x, y), c: rest}", 1, "put it in quotes: 'min(x, y)'"),
        ("é: 卒中\na: {b: 2 * f(g(x, 1), x) + h(x, 2)}", 2, "'2 * f(g(x, 1), x) + h(x, 2)'"),
        ('a: {b: ifelse(state in ("S1", "S2"), 1, 0)}', 1, """'ifelse(state in ("S1", "S2"), 1, 0)'"""),
        ("a: {b: f(sex == 'm', 1)}", 1, '''"f(sex == 'm', 1)"'''),
        ("a: [Stroke (mild, moderate), Dead]", 1, "'Stroke (mild, moderate)'"),
        ("a: {Stroke (mild, moderate): 1}", 1, "'Stroke (mild, moderate)'"),
        ("a: {mean: 0,85, se: 1}", 1, "cuts 0,85 in two"),
        ("a: {cost: 1,234,567.5}", 1, "cuts 1,234,567.5 in two"),
        ("a: {p: x * 0,5 + 1}", 1, "cuts x * 0,5 + 1 in two"),
        ("a: [0,5, 1,5]", 1, "0,5 could be one number or two"),
        ("a: {b:1}", 1, "a space after the colon"),
        ('x: 1\na: "male" == sex', 2, "starts with a quotation mark"),
        ('a: {b: "male" == sex}', 1, "starts with a quotation mark"),
        ('a: state == "Stage: 2"', 1, """needs quotes\n  write 'state == "Stage: 2"'"""),
        ("source: Briggs: chapter 3", 1, "write 'Briggs: chapter 3'"),
        ('a: "C:\\data\\q.csv"', 1, "backslash"),
        ("a: 'open\nb: 1\nc: 2", 1, "never closed"),
        ("a: {b: 1\nc: 2\n", 1, "is not closed"),
        ("a:\n    b: 1\n  c: 2", 3, "indented alike"),
        ("a: *b", 1, "has no &b"),
        ("a: &a [*a]", 1, "inside the part that it names"),
        ("a: {<<: 1}", 1, "<< takes a mapping"),
        ("a: {{b: 1}}", 1, "a key must be plain text"),
        ("a: 1\n---\nb: 2", 3, "second YAML document"),
        ("a: 1\nb: \x07", 2, "U+0007"),
    ],
)
def test_a_mistake_is_named_once_with_its_line(either_parser, text, line, words):
    message = refusal(text)
    assert message.startswith(f"m.yaml:{line}: ")
    assert message.count("m.yaml") == 1
    assert words in message


def test_tight_commas_that_can_mean_one_thing_only_are_read():
    assert tree("a: {1: 0.3,2: 0.7}\nb: [1,5]\nc: [[1,0], [0,1]]\nd: min(x, y)\ne: [0.5,1.5, 2]") == {
        "a": {"1": "0.3", "2": "0.7"},
        "b": ["1", "5"],
        "c": [["1", "0"], ["0", "1"]],
        "d": "min(x, y)",
        "e": ["0.5", "1.5", "2"],
    }


def test_mistakes_and_faults_of_structure_are_listed_together(problems):
    found = problems("""
        costs:
          a: {start: 'f(x, y)', states: {Well: f(x, y), Sick: 1,5}}
          b: {start: 1, start: 2}
        curency: GBP
    """)
    assert [problem.split(": ")[:2] for problem in found] == [
        ["model.yaml:2", "costs.a.states.Well"],
        ["model.yaml:2", "costs.a.states.Sick"],
        ["model.yaml:3", "costs.b.start"],
        ["model.yaml:4", "curency"],
    ]


def test_aliases_count_in_full_towards_the_limits():
    wide = "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [{f'*a{i - 1}, ' * 9}x]\n" for i in range(1, 12))
    assert "more than 200,000 values" in refusal(wide)
    assert "more than 200,000 values" in refusal(f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 300}]")
    deep = "a0: &a0 [x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}]\n" for i in range(1, 100))
    assert "levels deep" in refusal(deep)
    assert "levels deep" in refusal("[" * 100 + "]" * 100)
    assert refusal("[" * 500_000).startswith("m.yaml:1: ")  # libyaml may have a limit of its own, and reach it first


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_and_line_ends_do_not_matter(load, tmp_path, encoding):
    expected = load("name: Prothèse de hanche\ncurrency: €").spec
    path = tmp_path / "model.yaml"
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    document = load_spec(path)
    assert document.spec == expected
    assert document.place("currency").line == 2
    assert document.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()


def test_what_is_not_a_model_file_is_refused(write, tmp_path):
    for path, words in [
        (write("empty.yaml", "# nothing\n"), "the file is empty"),
        (write("table.csv", "age,rate\n1,2\n"), "not a model file"),
        (write("big.yaml", "#" * (limits.MODEL_FILE_BYTES + 1)), "larger than 2 MB"),
        (tmp_path / "emtpy.yaml", "did you mean 'empty.yaml'"),
        (tmp_path, "is a folder"),
    ]:
        with pytest.raises(InputError, match=words):
            load_spec(path)


def test_a_newer_format_is_the_only_fault_reported(problems):
    [problem] = problems("format: 2\nnew_block: {}")
    assert problem.startswith("model.yaml:1: format: the file is in format 2")


PIECES = [*"{}[](),:'\"\t\n#&*!|>?-%\\ ", ": ", ", ", "\n  ", "a", "1", "0,5", "f(", "&a ", "*a", "<<", "---", "é"]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=25), st.sampled_from(["", "a: {", "a: [", "a: {b: "]))
def test_any_text_gives_a_tree_or_a_clean_error(pieces, opening):
    with suppress(InputError):
        assert isinstance(tree(opening + "".join(pieces)), dict | list | str | None)
