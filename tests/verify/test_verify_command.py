"""`verify`, on a model small enough to work out by hand."""

import json
import math
import shlex
import textwrap
from statistics import NormalDist
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

from healthsim_cli import verify_models
from healthsim_cli.cli.main import run

# Under Old, 1/2 + 1/4 + 1/8 years are lived; under New, 0.8 + 0.64 + 0.512 = 1.952.
MODEL = """
time: {horizon: 3, count: end}
states: [Alive, Dead]
dead: [Dead]
start: Alive
strategies:
  Old: {p_die: 0.5, price: 0}
  New: {p_die: 0.2, price: c_new}
population:
  rows: [{sex: female, utility: 1}, {sex: male, utility: 0.5}]
  group_by: [sex]
  size: 200
parameters:
  c_new: {dist: normal, mean: 1000, se: 100}
transitions:
  Alive: {Dead: p_die, Alive: rest}
costs:
  drug: {start: price}
effects:
  qaly: {states: utility}
scenarios:
  short: {time.horizon: 1}
"""
OLD_YEARS = "match: {strategy: Old, outcome: life_years}"
NEW_COST = "match: {strategy: New, outcome: cost}"
UNIFORM = "{dist: uniform, min: 0, max: 1}"
GAIN = 0.75 * (1.952 - 0.875)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, write):
    monkeypatch.chdir(tmp_path)
    write("model.yaml", MODEL)

    def call(*arguments, status=0):
        code = run(["verify", "--workers", "1", *arguments])
        out, err = capsys.readouterr()
        assert code == status, out + err
        return SimpleNamespace(out=out, err=err)

    return call


@pytest.fixture
def verify(command, write):
    """Verifies one run with these expectations."""

    def call(expect, *arguments, options="", status=0):
        body = textwrap.indent(textwrap.dedent(expect).strip(), "      ")
        write("model.verify.yaml", f"runs:\n  - <<: {{{options}}}\n    expect:\n{body}\n")
        return command(".", *arguments, status=status)

    return call


def figures(done):
    return json.loads(done.out)["files"][0]["runs"][0]["figures"]


@pytest.mark.parametrize(
    ("value", "extra", "status"),
    [
        ("0.9", "", 0),
        ("0.90", "", 1),
        ("0.88", "", 0),
        ("0.8750", "", 0),
        ("0.8751", "", 1),
        ("87.5%", "", 0),
        ("0.8", "tolerance: truncated", 0),
        ("0.875", "tolerance: truncated", 0),
        ("0.9", "tolerance: truncated", 1),
        ("0.874", "tolerance: truncated", 1),
        ("0.9", "tolerance: {absolute: 0.025}", 0),
        ("0.9", "tolerance: {absolute: 0.02}", 1),
        ("0.9", "tolerance: {relative: 3%}", 0),
        ("0.9", "tolerance: {relative: 0.02}", 1),
        ("0.900 (0.01)", "tolerance: {standard_errors: 3}", 0),
        ("0.900 (0.01)", "tolerance: {standard_errors: 2}", 1),
        ("0.900", "tolerance: {standard_errors: 3, source_se: 0.01}", 0),
        ("0.900", "tolerance: {standard_errors: 3}", 1),
        ("175.0", "scale: 200", 0),
        ("175.0", "column: total", 0),
    ],
)
def test_each_tolerance_takes_what_is_inside_it_and_no_more(verify, value, extra, status):
    done = verify(f"- {{{OLD_YEARS}, value: '{value}', {extra}}}", status=status)
    assert ("MISMATCH" in done.out) == bool(status)


@pytest.mark.parametrize(("value", "status"), [("-1.07", 0), ("-1.08", 1), ("-1", 0), ("1.07", 1)])
def test_a_negative_figure_is_cut_short_towards_zero(verify, value, status):
    expect = f"- {{table: incremental, match: {{outcome: life_years}}, value: {value}, tolerance: truncated}}"
    assert ("Failed" in verify(expect, options="comparator: New", status=status).out) == bool(status)


def test_a_mismatch_is_shown_side_by_side_and_located_even_when_quiet(verify):
    expect = f"- {{{OLD_YEARS}, value: 0.900}}"
    row = next(line for line in verify(expect, status=1).out.splitlines() if "MISMATCH" in line)
    assert row.split()[-5:] == ["0.900", "0.87500", "-0.025", "0.0005", "MISMATCH"]
    done = verify(expect, "--quiet", status=1)
    assert done.out == ""
    assert "model.verify.yaml:4: Run 1: Old / life_years: published 0.900, obtained 0.87500" in done.err


def test_a_known_disagreement_passes_but_is_no_match(verify):
    done = verify(f"- {{{OLD_YEARS}, value: 0.95, disagreement: A misprint.}}")
    assert "Known disagreement: A misprint." in done.out
    assert "0 figures match, 1 known disagreement" in done.out


def test_a_declared_disagreement_that_agrees_fails(verify):
    assert "remove the declaration" in verify(f"- {{{OLD_YEARS}, value: 0.875, disagreement: Old.}}", status=1).err


def test_any_table_can_be_read_those_of_cea_included(verify):
    done = verify(
        f"""
        - {{table: trace, match: {{strategy: New, sex: male, time: 2, state: Alive}}, column: count, value: 64.0}}
        - {{table: accrual, match: {{strategy: Old, group: sex=male, cycle: 3, outcome: qaly}}, value: 0.0625}}
        - {{table: icer, match: {{strategy: New}}, value: {1000 / GAIN:.5f}}}
        - {{table: icer, match: {{strategy: Old}}, column: status, value: Frontier}}
        - {{table: pairwise, column: incremental_nmb, value: {2000 * GAIN - 1000:.5f}}}
        """,
        options="wtp: 2000",
    )
    assert "5 figures match" in done.out


def test_the_tables_of_a_sensitivity_analysis_can_be_verified(verify):
    done = verify(
        f"""
        - table: tornado
          rows: [[parameter, nmb_low, nmb_high], [c_new, {2000 * GAIN - 500:.3f}, {2000 * GAIN - 900:.3f}]]
        - {{table: scenarios, match: {{scenario: short, strategy: New}}, value: {1000 / (0.75 * 0.3):.3f}}}
        - {{table: threshold, rows: [{{parameter: c_new, value: {2000 * GAIN:.2f}}}]}}
        """,
        "--json",
        options="command: dsa, wtp: 2000, parameters: 'c_new=500:900', thresholds: 'c_new=0:5000'",
    )
    made = json.loads(done.out)["files"][0]["runs"][0]
    assert len(made["figures"]) == 4
    assert run(shlex.split(made["command"])[1:]) == 0


def test_a_calibration_can_be_verified(verify, write):
    write("model.yaml", MODEL.replace("p_die: 0.5", "p_die: p").replace("  c_new:", f"  p: {UNIFORM}\n  c_new:"))
    write("targets.csv", "strategy,time,state,value,se\nOld,2,Alive,0.49,0.001\n")
    expect = "- {table: estimates, match: {parameter: p}, column: mean, value: 0.300}"
    done = verify(expect, "--json", options="command: calibrate, targets: targets.csv, parameters: p, draws: 200")
    assert run(shlex.split(json.loads(done.out)["files"][0]["runs"][0]["command"])[1:]) == 0


def test_individuals_and_paths_are_kept_when_they_are_expected(verify):
    expect = """
        - {table: individuals, match: {strategy: New, individual: 2}, column: cost, value: 1000.0}
        - {table: paths, match: {strategy: Old}, keys: [to], rows: [{individual: 1, to: Dead, from: Alive}]}
        """
    assert (
        "2 figures match"
        in verify(expect, options="command: micro, individuals: 4, set: {strategies.Old.p_die: 1}").out
    )


def test_rows_kept_by_where_still_name_their_group(verify):
    rows = "[{sex: male, effect: 0.976}, {sex: female, effect: 1.952}]"
    expect = f"- {{rows: {rows}, where: {{sex: male}}, match: {{strategy: New}}, columns_as: outcome}}"
    assert "1 figure matches" in verify(expect).out


@pytest.mark.parametrize(("value", "price", "status"), [("dominates", -5, 0), ("dominates", 5, 1), ("6.2", -5, 1)])
def test_dominance_stands_in_words_where_an_icer_would(verify, value, price, status):
    done = verify(f"- {{table: pairwise, value: {value}}}", "--json", options=f"set: {{c_new: {price}}}", status=status)
    assert figures(done)[0]["obtained"] == ("dominates" if price < 0 else "more costly, more effective")


def test_a_file_laid_out_like_the_papers_table_is_read_by_its_labels(verify, write):
    write(
        "table2.csv",
        """
        Arm;Life expectancy;QALYs, men;Cost
        Usual care;0,875;0,44;-
        Drug;1,95;0,976;1.000,00
        """,
    )
    expect = """
        - file: table2.csv
          labels:
            Usual care: {match: {strategy: Old}}
            Drug: {match: {strategy: New}}
            Life expectancy: {match: {outcome: life_years}}
            QALYs, men: {match: {outcome: effect, sex: male}}
            Cost: {match: {outcome: cost}}
        """
    found = figures(verify(expect, "--json"))
    assert [figure["obtained"] for figure in found] == pytest.approx([0.875, 0.4375, 1.952, 0.976, 1000])
    assert (found[-1]["file"], found[-1]["line"], found[-1]["allowed"]) == ("table2.csv", 3, 0.005)


def test_a_run_takes_a_scenario_settings_and_tables_beside_the_verify_file(command, write):
    write("checks/people.csv", "sex,utility\nmale,0.25\n")
    write(
        "checks/paper.verify.yaml",
        """
        model: ../model.yaml
        runs:
          - scenario: short
            set: {c_new: 7}
            tables: {population: people.csv}
            expect: [{columns_as: outcome, rows: [{strategy: New, cost: 7.000, effect: 0.2000}]}]
          - expect: [{match: {strategy: New, outcome: cost}, value: 1000.0}]
        """,
    )
    runs = json.loads(command("checks", "--json").out)["files"][0]["runs"]
    assert [len(each["figures"]) for each in runs] == [2, 1]
    assert runs[0]["command"].endswith("model.yaml --scenario short --set c_new=7 --table population=checks/people.csv")


def test_the_errors_of_a_psa_follow_their_closed_forms(verify):
    draws, sd, normal = 20_000, 100, NormalDist()
    z = normal.inv_cdf(0.975)
    within = "tolerance: {standard_errors: 4}"
    evpi = sd * normal.pdf(0)
    done = verify(
        f"""
        - {{{NEW_COST}, value: "1000.000 ({1000 - z * sd:.3f}, {1000 + z * sd:.3f})", {within}}}
        - {{table: pairwise, value: {1000 / GAIN:.4f}, {within}}}
        - {{table: ceac, match: {{strategy: New, wtp: {1000 / GAIN}}}, value: 0.500000, {within}}}
        - {{table: evpi, match: {{wtp: {1000 / GAIN}}}, value: {evpi:.5f}, {within}}}
        - {{{NEW_COST}, value: 1000.000, tolerance: {{standard_errors: 4, source_size: 200}}}}
        - {{{NEW_COST}, value: 1000.000 (2), {within}}}
        """,
        "--json",
        options=f"command: psa, draws: {draws}",
    )
    mean = sd / math.sqrt(draws)
    quantile = mean * math.sqrt(0.025 * 0.975) / normal.pdf(z)
    errors = [figure["allowed"] / 4 for figure in figures(done)]
    assert errors[1:3] == pytest.approx([quantile] * 2, rel=0.3)
    assert [errors[0], *errors[3:]] == pytest.approx(
        [
            mean,
            mean / GAIN,
            0.5 / math.sqrt(draws),
            math.sqrt((sd**2 / 2 - evpi**2) / draws),
            math.hypot(mean, sd / math.sqrt(200)),
            math.hypot(mean, 2),
        ],
        rel=0.03,
    )


def test_the_errors_of_individuals_follow_their_closed_forms(verify):
    within = "tolerance: {standard_errors: 4}"
    done = verify(
        f"""
        - {{{OLD_YEARS}, value: 0.875000, {within}}}
        - {{{OLD_YEARS}, column: total, value: 175.0000, {within}}}
        - {{table: trace, match: {{strategy: New, cycle: 1, state: Dead}}, value: 0.200000, {within}}}
        """,
        "--json",
        options="command: micro, individuals: 10000",
    )
    years = math.sqrt(1 / 4 + 4 / 8 + 9 / 8 - 0.875**2) / 100
    assert [each["allowed"] / 4 for each in figures(done)] == pytest.approx([years, 200 * years, 0.004], rel=0.05)


@pytest.mark.parametrize(
    ("expect", "message"),
    [
        ("{match: {strategy: Olde, outcome: cost}, value: 0}", "no row of summary has strategy 'Olde'; did you mean"),
        ("{match: {outcome: cost}, value: 0}", "2 rows of summary fit; add strategy"),
        ("{match: {stratgy: Old}, value: 0}", "did you mean 'strategy'?"),
        ("{table: sumary, value: 0}", "did you mean 'summary'?"),
        ("{table: trace, match: {cycle: 9}, value: 0}", "no row of trace has cycle '9'; choose from 0, 1, 2, 3"),
        ("{rows: [{strategy: Old, cost: 0}]}", "`columns_as`"),
        ("{rows: [{strategy: Old, outcome: cost}]}", "holds no figures"),
        ("{rows: [{mean: 0}], labels: {maen: {}}}", "no such heading or row"),
        ("{file: absent.csv}", "absent.csv: there is no such file"),
        (f"{{{NEW_COST}, value: 1OOO}}", "'1OOO' is not a figure"),
        (f"{{{NEW_COST}, value: 1000 (5)}}", "would not be used"),
        (f"{{{NEW_COST}, column: total, value: '1 (0, 2)'}}", "has no interval"),
        (f"{{{NEW_COST}}}", "exactly one of 'value', 'rows' and 'file'"),
        ("{where: {strategy: Old}, value: 0}", "'match' picks the row"),
        (f"{{{NEW_COST}, value: 1, tolerance: 0.1}}", "write {absolute: 0.1} or {relative: 0.1}"),
        (f"{{{NEW_COST}, value: 1, tolerance: {{absolute: -1}}}}", "a number of 0 or more"),
        (f"{{{NEW_COST}, value: 1, tolerance: {{absolute: 1, relative: 1}}}}", "exactly one of"),
        (f"{{{NEW_COST}, value: 1, tolerance: {{standard_errors: 4, source_size: 9}}}}", "a cohort run has none"),
        (f"{{{NEW_COST}, value: 1, tolerence: rounded}}", "model.verify.yaml:4: runs[1].expect[1].tolerence: unknown"),
    ],
)
def test_a_faulty_expectation_is_an_error_and_not_a_mismatch(verify, expect, message):
    assert message in verify(f"- {expect}", status=2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("draws: 10", "only with 'command: psa or calibrate or budget'"),
        ("set: {c_nwe: 1}", "in the run at model.verify.yaml:2"),
    ],
)
def test_a_faulty_run_is_located(verify, options, message):
    assert message in verify(f"- {{{NEW_COST}, value: 1000}}", options=options, status=2).err


@pytest.mark.parametrize(
    ("path", "message"), [(".", "nothing to verify"), ("model.yaml", "no model.verify.yaml"), ("absent", "no such")]
)
def test_finding_nothing_to_verify_is_an_error(command, path, message):
    assert message in command(path, status=2).err


def test_folders_are_searched_and_a_broken_file_does_not_hide_the_others(verify, command, write):
    verify(f"- {{{NEW_COST}, value: 1000}}")
    write("deep/er/empty.verify.yaml", "")
    write(".hidden/empty.verify.yaml", "")
    report = json.loads(command(".", "model.yaml", "--json", status=2).out)
    assert report["counts"] == {"match": 1, "mismatch": 0, "disagreement": 0, "error": 1}
    assert not report["passed"]


def test_the_reports_hold_every_kind_of_result_with_names_as_text(verify, tmp_path):
    expect = f"""
        - {{{OLD_YEARS}, value: 0.875}}
        - {{{OLD_YEARS}, value: 0.5}}
        - {{{OLD_YEARS}, value: 0.6, disagreement: "<b>|&\\a"}}
        - {{match: {{strategy: None}}, value: 1}}
        """
    verify(expect, "--junit", "out/v.xml", "--markdown", "out/v.md", status=2)
    root = ElementTree.parse(tmp_path / "out/v.xml").getroot()
    assert [root.get(key) for key in ("tests", "failures", "skipped", "errors")] == ["4", "1", "1", "1"]
    kinds = [[child.tag for child in case] for case in root.iter("testcase")]
    assert kinds == [[], ["failure"], ["skipped"], ["error"]]
    markdown = (tmp_path / "out/v.md").read_text()
    assert "| Old / life_years | 0.5 | 0.875 | +0.38 | 0.05 | MISMATCH |" in markdown
    assert r"\<b\>\|\&" in markdown


def test_a_report_may_not_take_the_place_of_a_model(verify, tmp_path):
    verify(f"- {{{NEW_COST}, value: 1000}}", "--junit", "model.yaml", status=2)
    assert (tmp_path / "model.yaml").read_text() == MODEL.lstrip()


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--draws", "20", "--seed", "7"],
        ["--engine", "micro", "-n", "300", "--scenario", "short"],
        ["--engine", "micro", "--draws", "5", "-n", "50", "--set", "time.horizon=5", "--table", "population=p.csv"],
    ],
)
def test_a_recorded_file_passes_until_the_model_changes(command, write, options):
    write("p.csv", "sex,utility\nNo,0.25\n")
    model = MODEL.replace("  Old:", "  'Old, [cheap]':")
    write("sub/m.yaml", model)
    command("--record", "sub/m.yaml", *options)
    assert "Passed" in command("sub").out
    write("sub/m.yaml", model.replace("mean: 1000", "mean: 1000.001"))
    assert "New / cost" in command("sub", status=1).err


def test_recording_never_replaces_a_file(command, write):
    path = write("model.verify.yaml", "mine")
    assert "exists" in command("--record", "model.yaml", status=2).err
    assert path.read_text() == "mine"


def test_options_of_a_run_are_refused_without_record(command):
    assert "only for --record" in command(".", "--draws", "10", status=2).err


def test_a_setting_on_the_command_line_is_applied_after_those_of_the_file(verify):
    expect, options = f"- {{{NEW_COST}, value: 700}}", "set: {c_new: 700}"
    verify(expect, options=options)
    done = verify(expect, "--set", "c_new=900", "--json", options=options, status=1)
    assert figures(done)[0]["obtained"] == 900
    assert "--set c_new=900" in done.out


def test_another_seed_gives_other_draws(verify):
    expect = f"- {{{NEW_COST}, value: 1000, tolerance: {{standard_errors: 4}}}}"
    runs = [("command: psa", ["--seed", "7"]), ("command: psa, seed: 7", []), ("command: psa", [])]
    by_flag, by_file, usual = (figures(verify(expect, "--json", *flags, options=run))[0] for run, flags in runs)
    assert by_flag["obtained"] == by_file["obtained"] != usual["obtained"]


def test_the_icer_table_of_a_psa_has_each_strategys_own_error_and_that_of_its_increment(verify, write):
    write("model.yaml", MODEL.replace("price: 0}", "price: c_new - 500}"))
    cells = [("Old", "cost", 500), ("New", "cost", 1000), ("New", "incremental_cost", 500), ("New", "icer", 619)]
    expect = "\n".join(
        f"- {{table: icer, match: {{strategy: {name}}}, column: {column}, value: {value}, "
        "tolerance: {standard_errors: 4}}"
        for name, column, value in cells
    )
    allowed = [each["allowed"] - 0.5 for each in figures(verify(expect, "--json", options="command: psa, draws: 2500"))]
    assert allowed == pytest.approx([4 * 100 / 50, 4 * 100 / 50, 0, 0], rel=0.05, abs=1e-6)


def test_a_relative_tolerance_that_lacks_its_percent_sign_is_refused(verify):
    assert "5 allows 500%" in verify(f"- {{{NEW_COST}, value: 300, tolerance: {{relative: 5}}}}", status=2).err


@pytest.mark.parametrize(("word", "status"), [("dominates", 0), ("dominated", 1)])
def test_the_end_of_a_tornado_can_be_given_in_words(verify, word, status):
    expect = f"- {{table: tornado, match: {{parameter: c_new}}, column: icer_low, value: {word}}}"
    verify(expect, options="command: dsa, parameters: ['c_new=-100:2000']", status=status)


def test_python_writes_the_same_reports_as_the_command(root, tmp_path):
    model = root / "configs" / "two_pathways.yaml"
    assert run(["verify", str(model), "-q", "--markdown", str(tmp_path / "typed.md")]) == 0
    verification = verify_models(model, junit=tmp_path / "new" / "called.xml", markdown=tmp_path / "called.md")
    assert (tmp_path / "called.md").read_text() == (tmp_path / "typed.md").read_text()
    assert (tmp_path / "new" / "called.xml").read_text().count("<testcase") == verification.counts.total()
