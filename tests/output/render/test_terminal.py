import io
import json
import os
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from healthsim_cli.output.columns import estimate_cell, words
from healthsim_cli.output.render import terminal_table
from healthsim_cli.output.render.terminal import Terminal
from healthsim_cli.output.table import Column, Table


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_a_table_has_names_on_the_left_and_numbers_on_the_right(capsys):
    rows = [["1", "512.4", "14.63 (13.61, 15.60)"], ["New", "1,610.3", "9.70 (9.65, 9.75)"]]
    Terminal().table("Outcomes", ["Strategy", "Cost", "QALYs"], rows, notes=["Mean."])
    assert capsys.readouterr().out.splitlines() == [
        "Outcomes",
        "Strategy     Cost                 QALYs",
        "───────────────────────────────────────",
        "1           512.4  14.63 (13.61, 15.60)",
        "New       1,610.3     9.70 (9.65, 9.75)",
        "Mean.",
    ]


def test_headings_sit_on_the_rule_and_cells_hang_from_the_top_where_they_wrap(capsys, monkeypatch):
    monkeypatch.setattr(terminal_table, "output_width", lambda: 34)
    rows = [["Screening 卒中 from the age of sixty", "1,250"]]
    Terminal().table("T", ["Strategy", "Incremental cost"], rows)
    assert capsys.readouterr().out.splitlines()[1:] == [
        "                       Incremental",
        "Strategy                      cost",
        "──────────────────────────────────",
        "Screening 卒中 from          1,250",
        "the age of sixty",
    ]


def test_intervals_go_under_their_means_before_a_table_is_split(capsys):
    column = Column([estimate_cell(116_496, 115_077, 117_916)])
    Terminal().show(Table.of("T", {"Strategy": words(["Treatment"]), "A": column, "B": column, "C": column}))
    assert capsys.readouterr().out.splitlines()[3:] == [
        "Treatment             116,496             116,496             116,496",
        "           (115,077, 117,916)  (115,077, 117,916)  (115,077, 117,916)",
    ]


@given(
    names=st.lists(st.text("abc 卒中", min_size=1, max_size=90), min_size=1, max_size=12),
    sizes=st.lists(st.integers(-4, 13), min_size=1, max_size=12),
)
def test_tables_fit_80_columns_with_every_number_whole(capsys, names, sizes):
    cells = [estimate_cell(-1.2345 * 10.0**size, -2 * 10.0**size, 10.0**size) for size in sizes]
    numbers = [Column([cell] * len(names), heading=names[index % len(names)]) for index, cell in enumerate(cells)]
    Terminal().show(Table("T", [words(names), *numbers]))
    printed = capsys.readouterr().out
    assert max(map(cell_len, printed.splitlines())) <= 80
    for word in " ".join(map(str, cells)).split():
        assert printed.split().count(word) >= len(names)
    assert printed.count("卒") >= "".join(names).count("卒")


def test_a_column_of_words_stays_on_the_left_though_they_look_like_numbers(capsys):
    Terminal().show(Table.of("T", {"Parameter": words(["p"]), "Best below": words(["10"])}))
    assert capsys.readouterr().out.splitlines()[-1] == "p          10"


def test_a_long_table_is_cut_short_only_where_a_file_has_the_rest(capsys):
    columns = {"Name": words(["first", "second", "third"])}
    Terminal().show(Table.of("T", columns, most_rows=1))
    assert capsys.readouterr().out.splitlines()[3:] == ["first", "second", "third"]
    Terminal().show(Table.of("T", columns, most_rows=1, result_table="tornado"))
    assert capsys.readouterr().out.splitlines()[3:] == ["first", "The tornado table has 2 more."]


def test_markup_and_control_characters_stay_text(capsys):
    terminal, name = Terminal(), "[red]:smile:\x1b[2J\u202e"
    terminal.table(name, [name], [[name]], notes=[name])
    terminal.warn(name)
    printed = capsys.readouterr()
    assert (printed.out + printed.err).count(r"[red]:smile:\x1b[2J\u202e") == 5


def test_an_ascii_stream_gets_escapes_and_stays_aligned(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    Terminal().table("½ × 2", ["Name", "N"], [["é", "1"], ["plain", "22"]])
    assert sys.stdout.buffer.getvalue().decode().splitlines() == [
        r"\xbd x 2",
        "Name    N",
        "---------",
        r"\xe9    1",
        "plain  22",
    ]


def test_a_closed_pipe_is_no_failure(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        Terminal().table("T", ["a"], [["1"]])
        assert os.path.samestat(os.fstat(writing), os.stat(os.devnull))


@pytest.mark.parametrize(
    ("stream", "environment", "coloured"),
    [(Screen, {}, True), (Screen, {"NO_COLOR": "1"}, False), (io.StringIO, {"FORCE_COLOR": "1"}, False)],
)
def test_colour_is_for_terminals_that_want_it(monkeypatch, stream, environment, coloured):
    monkeypatch.setattr(os, "environ", {"TERM": "xterm", "WT_SESSION": "1", **environment})
    monkeypatch.setattr(sys, "stdout", stream())
    monkeypatch.setattr(sys, "stderr", stream())
    Terminal().table("T", ["a"], [["1"]])
    Terminal().error("wrong")
    assert ("\x1b" in sys.stdout.getvalue(), "\x1b" in sys.stderr.getvalue()) == (coloured, coloured)


@pytest.mark.parametrize(
    ("stream", "quiet", "shown"), [(Screen, False, True), (Screen, True, False), (io.StringIO, False, False)]
)
def test_a_bar_shows_only_on_a_terminal(monkeypatch, stream, quiet, shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream())
    with Terminal(quiet).progress("Drawing") as progress:
        time.sleep(0.21)
        progress(1, 2)
    assert ("50%" in sys.stderr.getvalue()) == shown == bool(sys.stderr.getvalue())


def test_quiet_keeps_warnings_errors_and_json(capsys):
    terminal = Terminal(quiet=True)
    terminal.table("T", ["a"], [["1"]])
    terminal.note("note")
    terminal.warn("mind")
    terminal.error("wrong")
    terminal.print_json({"se": np.float64("nan"), "n": np.int64(3), "icer": float("inf")})
    printed = capsys.readouterr()
    assert json.loads(printed.out) == {"se": None, "n": 3, "icer": None}
    assert printed.err == "warning: mind\nwrong\n"
