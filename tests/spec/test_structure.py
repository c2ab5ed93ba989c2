import pickle

import pytest

from healthsim_cli.spec.curves import HazardCurve, SplineCurve, TableCurve
from healthsim_cli.spec.parameters import Coefficients, Draws
from healthsim_cli.spec.sources import Matrix
from healthsim_cli.tables.options import ReadOptions


def test_the_smallest_model_gets_the_defaults(load):
    spec = load("costs:\ndescription:").spec
    assert (spec.name, spec.effect_unit, spec.strategies, spec.costs) == ("model", "QALY", {"Base": {}}, {})
    assert (spec.time.unit, spec.time.cycle_length, spec.time.count) == ("year", "1", "trapezoid")
    assert (spec.discount.costs, spec.discount.compounding, spec.population.weight) == ("0", "annual", "1")
    assert pickle.loads(pickle.dumps(spec)) == spec


@pytest.mark.parametrize(
    ("short", "full"),
    [
        ("discount: 3%", "discount: {costs: 3%, effects: 3%}"),
        ("start: Sick", "start: {Sick: 1}"),
        ("dead: Dead", "dead: [Dead]"),
        ("time: {horizon: 1, count: half_cycle}", "time: {horizon: 1, count: trapezoid}"),
        ("strategies: [No, On]", "strategies:\n  No:\n  On: {}"),
        ("population: p.csv", "population: {file: p.csv}"),
        ("population: {rows: [[age, sex], [60, m]]}", "population: {rows: [{age: 60, sex: m}]}"),
        ("population: {columns: [a], rows: [[1]]}", "population: {columns: [a], rows: [{a: 1}]}"),
        ("tables: {t: {file: t.csv, keys: [sex]}}", "tables: {t: {file: t.csv, keys: {sex: exact}}}"),
        ("parameters: {p: 1e-3}", "parameters: {p: {value: 1e-3}}"),
        ("parameters: {b: {file: b, covariance: v}}", "parameters: {b: {file: b, covariance: {file: v}}}"),
        ("trackers:\n  n:\n  m: 2", "trackers: {n: {initial: 0}, m: {initial: 2}}"),
        ("transitions: {Well: Sick}", "transitions: {Well: {Sick: 1}}"),
        ("events: {e: {from: Well, to: Sick, at: 1}}", "events: {e: {from: [Well], to: {Sick: 1}, at: 1}}"),
    ],
)
def test_a_shorthand_means_its_full_form(load, short, full):
    assert load(short).spec.model_dump() == load(full).spec.model_dump()


def test_each_kind_of_parameter(load):
    parameters = load("""
        parameters:
          a: {dist: normal, mean: 1, sd: 2, min: 0, range: [0, 3]}
          b: {dist: lognormal, median: 2, ci: [1, 4]}
          c: {dist: dirichlet, counts: {No: 1, 2: 3}}
          d: {mean: {x: 1, y: 2}, covariance: [[1, 0], [0, 1]]}
          e: {draws: posterior.xlsx, sheet: 2, where: {chain: 1}, header: [1, 2], columns: {x: 3}}
    """).spec.parameters
    assert parameters["a"].arguments() == {"mean": "1", "se": "2", "min": "0"}
    assert parameters["b"].arguments() == {"median": "2", "low": "1", "high": "4"}
    assert parameters["c"].counts == {"No": "1", "2": "3"}
    assert isinstance(parameters["d"], Coefficients)
    assert isinstance(parameters["e"], Draws)
    expected = ReadOptions(sheet="2", where={"chain": ["1"]}, header=[1, 2], columns={"x": "3"})
    assert parameters["e"].read_options() == expected


def test_each_kind_of_curve(load):
    curves = load("""
        survival:
          a: {dist: weibull, scale: 10, shape: 1.2, cure: 0.1}
          b: {dist: spline, gamma: [1, 2], knots: [0, 1], scale: odds}
          c: {dist: table, file: s.csv, column: {Well: w, Sick: s}, beyond: never}
          d: {dist: hazard, rate: 0.1 * t}
    """).spec.survival
    assert list(curves["a"].arguments().items()) == [("shape", "1.2"), ("scale", "10")]
    assert [type(curves[name]) for name in "bcd"] == [SplineCurve, TableCurve, HazardCurve]


def test_a_partition_needs_no_start(load):
    assert load("partition: {Well: pfs, Sick: os}", without=["start"]).spec.start is None


def test_moves_are_split_at_the_arrow(load):
    component = load("costs: {c: {transitions: {any->Dead: 1, A->B -> C: 2, Well → Sick: 3}}}").spec.costs["c"]
    assert [move[1:] for move in component.moves()] == [("any", "Dead", "1"), ("A->B", "C", "2"), ("Well", "Sick", "3")]


def test_a_state_called_file_is_not_a_matrix(load):
    states = "states: [file, sheet]\nstrategies: [A, B]\n"
    assert load(states + "transitions: {file: {sheet: 1}}").spec.transitions == {"file": {"sheet": "1"}}
    assert load(states + "transitions: {file: sheet}").spec.transitions == {"file": {"sheet": "1"}}
    assert isinstance(load(states + "transitions: {file: m.csv}").spec.transitions, Matrix)
    assert isinstance(load(states + "transitions: {file: {A: a.csv, B: b.csv}}").spec.transitions, Matrix)


def test_matrices_by_strategy_share_options_unless_they_have_their_own(load):
    matrix = load("transitions: {file: {A: a.xlsx, B: {file: a.xlsx, sheet: b}}, sheet: a}").spec.transitions
    assert [matrix.source_for(name).read_options().sheet for name in "AB"] == ["a", "b"]
    assert matrix.source_for("C") is None
    assert load("transitions: {file: m.csv}").spec.transitions.source_for("C").file == "m.csv"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time: {horizen: 10}", "time.horizen: unknown key; did you mean 'horizon'?"),
        ("time: {unit: month}", "time: 'horizon' is missing"),
        ("time: {horizon: }", "time.horizon: has no value"),
        ("time: {horizon: 1, unit: years}", "time.unit: cannot be 'years'; did you mean 'year'?"),
        ("time: 10", "time: expected a mapping"),
        ("format: one", "format: expected a whole number"),
        ("states: [A, B, A]", "states: 'A' is listed twice"),
        ("states: [A, null]", "states[2]: has no value (quote null"),
        ("states: []", "states: may not be empty"),
        ("states: [A, '']", "states: a name may not be blank"),
        (f"states: {list(range(1001))}", "states: takes at most 1,000 entries"),
        ("strategies: [A, A]", "strategies: 'A' is listed twice"),
        ("variables: {x: [1]}", "variables.x: expected a single value, but found a list"),
        ("parameters: {p: {dist: beta, mean: 0.5}}", "parameters.p: beta is given by {alpha, beta} or"),
        ("parameters: {p: {dist: betta, mean: 0.5}}", "parameters.p.dist: cannot be 'betta'; did you mean 'beta'?"),
        ("parameters: {p: {mean: 1, se: 1}}", "parameters.p: 'dist' is missing"),
        ("parameters: {p: {range: [1, 2]}}", "parameters.p: a parameter needs a 'value' or a 'dist'"),
        ("parameters: {p: {value: 1, range: [1, 2, 3]}}", "parameters.p.range: takes at most 2 entries"),
        ("parameters: {p: {dist: normal, mean: 1, se: 1, sd: 1}}", "parameters.p.sd: 'sd' is another spelling"),
        ("parameters: {p: {dist: poisson, mean: 1}}", "parameters.p: poisson is discrete"),
        ("parameters: {p: {dist: dirichlet, counts: {a: 1}, value: 1}}", "parameters.p.value: a dirichlet vector"),
        ("parameters: {p: {mean: {a: 1, b: 2}, covariance: [[1]]}}", "parameters.p.covariance: needs 2 rows of 2"),
        ("parameters: {p: {file: b.csv, covariance: [[1]]}}", "parameters.p.covariance: a file's coefficients"),
        ("parameters: {p: {mean: {a: 1}, sheet: x}}", "parameters.p.sheet: says how to read a 'file'"),
        ("population: {attributes: {a: {dist: dirichlet}}}", "population.attributes.a.dist: only a parameter"),
        ("population: {attributes: {a: {dist: categorical, p: 1}}}", "population.attributes.a: categorical is given"),
        ("population: {file: p.csv, rows: [{a: 1}]}", "population.rows: give 'file' or 'rows', not both"),
        ("population: {rows: [{age: 1}, {aeg: 1}]}", "population.rows[2]: has the columns aeg"),
        ("population: {rows: [[a, b], [1]]}", "population: the row [1] needs one cell for each of a, b"),
        ("tables: {t: {keys: {age: step}}}", "tables.t: a table needs a 'file', or 'rows'"),
        ("tables: {t: {file: t, keys: {age: steps}}}", "tables.t.keys.age: cannot be 'steps'; did you mean 'step'?"),
        ("survival: {s: {dist: splines, knots: [1]}}", "survival.s: there is no curve called 'splines'; did you mean"),
        ("survival: {s: {dist: weibull, shape: 1, rate: 1}}", "survival.s.rate: is not a parameter of this curve"),
        ("survival: {s: {dist: weibull, shape: 1}}", "survival.s: 'scale' is missing"),
        ("survival: {s: {dist: gengamma, mu: 1, sigma: 1, Q: 1}}", "survival.s.Q: unknown key; did you mean 'q'?"),
        ("survival: {s: {dist: spline, gamma: [1, 2, 3], knots: [1, 2]}}", "survival.s.knots: there are 3"),
        ("survival: {s: {dist: table, file: f, table: t}}", "survival.s: a table curve needs exactly one of"),
        ("events: {e: {to: Dead}}", "events.e: an event needs either 'after'"),
        ("events: {e: {to: Dead, rate: 0.1}}", "events.e.rate: unknown key; write a random wait as after:"),
        ("survival: {s: {dist: exponential, hazard: 1}}", "survival.s.hazard: unknown key; write a hazard as"),
        ("events: {e: {at: 1, when: }}", "events.e.when: has no value"),
        ("events: {e: {at: 1, stop: x > 1}}", "events.e.stop: expected true or false"),
        ("events: {e: {after: {dist: hazard, rate: t}}}", "events.e: an event with a hazard curve must state"),
        ("events: {e: {after: h}}\nsurvival: {h: {dist: hazard, rate: t}}", "events.e: an event with a hazard curve"),
        ("costs: {c: {per: month}}", "costs.c: counts nothing"),
        ("costs: {c: {start: 1, per: month}}", "costs.c.per: applies to the values of 'states'"),
        ("costs: {c: {transitions: {Dead: 1}}}", "costs.c.transitions.Dead: write a move as 'From -> To'"),
        ("costs: {c: {transitions: {A->B: 1, A -> B: 2}}}", "costs.c.transitions.A -> B: is the same move as 'A->B'"),
    ],
)
def test_a_fault_is_reported_once_with_its_place(problems, text, message):
    [problem] = problems(text)
    assert problem.startswith(f"model.yaml:1: {message}")


def test_people_move_in_exactly_one_way(problems):
    assert problems(without=["transitions", "start"]) == [
        "model.yaml: nothing says how people move: add one of transitions, events, partition",
        "model.yaml: 'start' is missing: name the state in which people begin",
    ]
    [problem] = problems("partition: {Well: s}\ntransitions: {Well: Well}")
    assert problem.startswith("model.yaml:2: transitions: a model has only one of")


def test_all_faults_are_listed_in_the_order_of_the_file(problems):
    found = problems("""
        costs:
          drug: {state: {Well: 1}}
        parameters:
          p:
            dist: gamma
            shap: 1
        states: [A, A]
        time: {horizon: 1, unit: hour}
    """)
    assert [problem.split(": ")[0] for problem in found] == [f"model.yaml:{line}" for line in (2, 6, 7, 8)]


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (("discount", "costs"), "1: discount"),
        (("parameters", "p", "value"), "3: parameters.p"),
        (("parameters", "q", "se"), "7: parameters.q.sd"),
        (("parameters", "q", "range"), "4: parameters.q.range"),
        (("population", "rows", 0, "age"), "11: population.rows[2]"),
        (("states", 1), "14: states[2]"),
        (("states", "Dead"), "14: states[2]"),
        (("scenarios", "low", "changes", "p"), "17: scenarios.low.p"),
    ],
)
def test_a_place_is_found_through_shorthands(load, path, expected):
    document = load("""
        discount: 0.03
        parameters:
          p: 1
          q:
            dist: normal
            mean: 0
            sd: 1
        population:
          rows:
            - [age]
            - [60]
        states:
          - Well
          - Dead
        scenarios:
          low:
            p: 0
    """)
    assert str(document.place(*path)) == f"model.yaml:{expected}"
