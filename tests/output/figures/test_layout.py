import logging
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.patches import FancyBboxPatch

from healthsim_cli import Results, load_model, run_cohort, run_micro, run_psa
from healthsim_cli.analysis.sensitivity.dsa import run_dsa
from healthsim_cli.output import gallery
from healthsim_cli.output.analysed import analysed_view
from healthsim_cli.output.figures import diagram, plane, sensitivity
from healthsim_cli.output.render.style import SeriesStyles, Ticks, house_style, text_width, wrap
from healthsim_cli.parallel.runner import Runner
from tests.output.synthetic_models import AWKWARD, chain


def visible_texts(figure):
    texts = [*figure.texts, *(text for legend in figure.legends for text in legend.get_texts())]
    for axes in figure.axes:
        texts += [child for child in axes.get_children() if hasattr(child, "get_text")]
        for axis in (axes.xaxis, axes.yaxis) if axes.axison else ():
            low, high = sorted(axis.get_view_interval())
            ticks = axis.get_major_ticks(len(axis.get_majorticklocs()))
            texts += [axis.label, *(tick.label1 for tick in ticks if low <= tick.get_loc() <= high)]
    return [text for text in texts if text.get_visible() and text.get_text()]


def layout_faults(sheet):
    sheet.lay_out()
    page = sheet.figure.bbox.padded(1)
    boxes = [(text.get_text(), text.get_window_extent().padded(-0.5)) for text in visible_texts(sheet.figure)]
    faults = [f"{text!r} is cut off" for text, box in boxes if page.count_contains(box.corners()) < 4]
    faults += [f"{a!r} overlaps {b!r}" for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)]
    return [f"{sheet.name}: {fault}" for fault in faults]


def test_no_text_overlaps_or_is_cut_off_with_12_strategies_30_states_and_long_names(tmp_path):
    model = load_model(chain(tmp_path / "model.yaml", states=30, strategies=12, long_names=True))
    people = run_micro(model, 150, save_individuals=True, save_paths=True, runner=Runner(1))
    draws = run_psa(model, 40, runner=Runner(1))
    view = analysed_view(Results({**people.tables, **draws.tables}, {**people.run, **draws.run, "individuals": 150}))
    varied = analysed_view(
        run_dsa(model, two_way="hr,price", thresholds=["hr"], scenarios=True, one_way=True, points=3)
    )
    with house_style(view.names()):
        sheets = list(gallery.draw_figures(view))
        drawings = (sensitivity.tornado, sensitivity.two_way, sensitivity.threshold, sensitivity.scenarios)
        sheets += [next(draw(varied)) for draw in drawings]
        assert len(sheets) == 18
        assert [fault for sheet in sheets for fault in layout_faults(sheet)] == []


@pytest.mark.parametrize("count", [1, 2, 3, 7, 8, 12, 60])
def test_no_arrow_of_the_diagram_passes_through_a_state(count):
    names = [f"Stage {number} of a long illness, with complications" for number in range(count)]
    moves = [{"from": a, "to": b, "event": ""} for a in names for b in names]
    view = analysed_view(Results({}, {"model": {"states": names, "dead": names[1:][-1:], "moves": moves}}))
    with house_style():
        (sheet,) = diagram.diagram(view)
        assert layout_faults(sheet) == []
    (axes,) = sheet.figure.axes
    boxes = [patch.get_bbox().padded(-0.005) for patch in axes.patches if isinstance(patch, FancyBboxPatch)]
    assert len(boxes) == (count if count <= 36 else 0)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    for line in axes.lines:
        assert not any(box.count_contains(line.get_xydata()) for box in boxes)
        assert np.abs(line.get_xdata()).max() < axes.get_xlim()[1]


@given(st.sets(st.tuples(st.integers(0, 15), st.integers(0, 15)).filter(lambda move: move[0] < move[1])))
def test_lines_into_different_states_never_share_a_stretch_of_lane(moves):
    lanes = diagram.lanes(sorted(moves))
    for (a, b), (c, d) in combinations(moves, 2):
        assert b == d or lanes[b] != lanes[d] or b <= c or d <= a


def test_awkward_names_stay_text(tmp_path):
    view = analysed_view(run_cohort(load_model(chain(tmp_path / "model.yaml", strategies=5, long_names=True))))
    with house_style(view.names()):
        (sheet,) = plane.frontier(view)
        picture = ElementTree.fromstring(sheet.render("svg"))
    words = " ".join(element.text for element in picture.findall(".//{*}text"))
    assert [name for name in AWKWARD if name not in words] == []
    assert not picture.findall(".//{*}script")


@pytest.mark.parametrize(("format", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_same_results_give_the_same_bytes_on_another_day(tmp_path, monkeypatch, format, start):
    view, files = analysed_view(run_cohort(load_model(chain(tmp_path / "model.yaml")))), []
    for day in (1, 2):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", str(day * 86_400))
        with house_style():
            files.append(next(plane.frontier(view)).render(format))
    assert files[0] == files[1]
    assert files[0].startswith(start)


def test_a_character_that_no_font_has_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(gallery, "draw_figures", plane.frontier)
    results = run_cohort(load_model(chain(tmp_path / "model.yaml", currency="\U0010fffd")))
    gallery.save_figures(results, tmp_path, "svg")
    assert not results.warnings
    gallery.save_figures(results, tmp_path, "png")
    assert "no installed font has the characters \U0010fffd" in results.warnings[0]


def test_twelve_strategies_have_twelve_colours():
    strategies = SeriesStyles("abcdefghijkl")
    assert len({strategies.colour(name) for name in strategies.names}) == 12


@given(st.text(max_size=200), st.floats(0.6, 4), st.integers(1, 4))
def test_wrapped_text_fits_its_room(text, inches, lines):
    wrapped = wrap(text, inches, lines)
    assert text_width(wrapped) <= inches + 1e-9
    assert wrapped.count("\n") < lines


@pytest.mark.parametrize(
    ("ticks", "values", "expected"),
    [
        (Ticks(), [-20_000, 0, 20_000], ["−20,000", "0", "20,000"]),
        (Ticks(), [10.7401, 10.7402], ["10.7401", "10.7402"]),
        (Ticks(), [0, 2.5e6, 5e6], ["0", "2.5M", "5.0M"]),
        (Ticks(compact=True), [100_000, 100_002], ["100,000", "100,002"]),
        (Ticks(percent=True), [0, 0.0025], ["0.00%", "0.25%"]),
    ],
)
def test_numbers_on_axes_are_exact_and_distinct(ticks, values, expected):
    assert ticks.format_ticks(values) == expected


def test_a_font_that_has_no_bold_is_not_complained_of(caplog):
    log = logging.getLogger("matplotlib.font_manager")
    with house_style():
        log.warning("findfont: Failed to find font weight %s for %s, now using %s.", "bold", "Some Font", 400)
        log.warning("another fault")
    assert caplog.messages == ["another fault"]
