import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from healthsim_cli import InputError, run_cohort
from healthsim_cli.analysis.calibration.predictions import Predictor
from healthsim_cli.analysis.calibration.target_table import read_targets
from healthsim_cli.errors import Place
from healthsim_cli.model.draws import Draws
from healthsim_cli.runs.job import Job
from healthsim_cli.tables.read.reader import read_table, table_from_rows


@pytest.fixture
def read(write, illness):
    model = illness()
    return lambda text: read_targets(read_table(write("targets.csv", text), name="targets.csv"), model)


def predicted(model, targets):
    return Predictor.of(Job.of(model, "cohort"), targets).predict_or_raise(Draws())[0]


def test_shares_are_those_of_a_plain_run(read, illness):
    targets, _ = read("""
        state,among,strategy,group,time,observed,se
        Sick,,,,2.5,0.1,0.01
        sick + HIV+,alive,drug,,4,0.1,0.01
        HIV+,Sick|HIV+,,"age=70, sex=f",4,0.1,0.01
        survival,everyone,,sex=f,10,0.1,0.01
    """)
    trace = run_cohort(illness())["trace"].set_index(["strategy", "group", "time", "state"])["proportion"].sort_index()
    drug, old, young = trace["Drug", "all", 4], trace["Usual", "sex=f, age=70"], trace["Usual", "sex=f, age=50"]
    expected = [
        trace["Usual", "all", 2.5, "Sick"],
        (drug["Sick"] + drug["HIV+"]) / (1 - drug["Dead"]),
        old[4, "HIV+"] / (old[4, "HIV+"] + old[4, "Sick"]),
        1 - (young[10, "Dead"] + 3 * old[10, "Dead"]) / 4,
    ]
    assert predicted(illness(), targets) == pytest.approx(expected, rel=1e-12)


def test_outcomes_are_undiscounted_totals_up_to_their_time(read, illness):
    targets, _ = read("""
        outcome,discounted,time,observed,se
        cost,,,1,1
        cost,yes,,1,1
        life years,,3,1,1
        cases,,3,1,1
    """)
    results = run_cohort(illness())
    cost = results["summary"].query("strategy == 'Usual' and group == 'all' and outcome == 'cost'").iloc[0]
    early = results["accrual"].query("strategy == 'Usual' and group == 'all' and cycle <= 6")
    early = early.groupby("outcome")["undiscounted"].sum()
    expected = [cost["undiscounted"], cost["mean"], early["life_years"], early["cases"]]
    assert predicted(illness(), targets) == pytest.approx(expected, rel=1e-12)
    assert [target.time for target in targets] == [10, 10, 3, 3]


def test_a_table_may_be_laid_out_in_other_ways(read):
    (target,), warnings = read("Target;Year;Value;LB;UB;Source;Page\nSurvival;5;80,5%;78,54%;82,46%;a registry;3\n")
    assert (target.label, target.time, target.quantity.states) == ("Survival", 5, (0, 1, 2))
    assert (target.observed, target.se) == pytest.approx((0.805, 0.01), rel=1e-4)
    assert len(warnings) == 1 and "'Page' is not used" in warnings[0]
    (target,), _ = read("state,cycle,share,N\nSick,3,0.25,400\n")
    assert (target.time, target.people, target.se) == pytest.approx((1.5, 400, (0.25 * 0.75 / 400) ** 0.5))


def test_each_label_is_one_series(read):
    targets, _ = read("""
        state,strategy,time,events,n
        Sick,Usual,1,5,100
        Sick,Usual,2,9,100
        Sick,Drug,1,3,100
        Dead,Drug,1,0,100
    """)
    assert [target.label for target in targets] == ["Sick (Usual)", "Sick (Usual)", "Sick (Drug)", "Dead"]


@pytest.mark.parametrize("events", [0, 7, 20])
def test_counts_have_the_binomial_or_the_poisson_likelihood(read, events):
    (share, total), _ = read(f"target,time,events,n\nSick,1,{events},20\ncases,1,{events},20\n")
    values = np.array([0.01, 0.3, 0.35, 0.9])
    for target, exact in [
        (share, stats.binom.logpmf(events, 20, values)),
        (total, stats.poisson.logpmf(events, 20 * values)),
    ]:
        assert np.diff(-0.5 * target.residual(values) ** 2) == pytest.approx(np.diff(exact))


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"state": "Sik"}, "column state: there is no state 'Sik'; did you mean 'Sick'"),
        ({"state": "Sick + Ded"}, "no state 'Ded'"),
        ({"state": "", "outcome": "case"}, "did you mean 'cases'"),
        ({"outcome": "cases"}, "not both"),
        ({"time": 1.2}, "use 1 or 1.5"),
        ({"time": 11}, "runs from 0 to 10 years"),
        ({"time": -1}, "outside the model"),
        ({"time": ""}, "a share needs a `time`"),
        ({"cycle": 1}, "cycle 1 is time 0.5, not 1"),
        ({"se": 0}, "column se: the standard error must be above 0"),
        ({"se": ""}, "say how precise"),
        ({"se": 2}, "too large"),
        ({"observed": 15}, "write a percentage with its %"),
        ({"n": 100}, "both a standard error and a count"),
        ({"se": "", "events": 30, "n": 20}, "30 events among 20 people"),
        ({"se": "", "events": 30, "n": 100}, "is 0.3, not 0.1"),
        ({"se": "", "events": 3}, "`n`"),
        ({"se": "", "lower": 0.2, "upper": 0.3}, "not an interval around"),
        ({"among": "Well"}, "add Sick"),
        ({"strategy": "Drugs"}, "did you mean 'Drug'"),
        ({"group": "sex=x"}, "there is no subgroup"),
        ({"amoung": "alive"}, "did you mean 'among'"),
        ({"month": 12}, "counts time in years"),
        ({"value": 0.1}, "both give `observed`"),
        ({"discounted": "yes"}, "only an outcome"),
    ],
)
def test_a_wrong_target_is_refused(read, cells, message):
    row = {"state": "Sick", "time": 1, "observed": 0.1, "se": 0.01} | cells
    with pytest.raises(InputError) as caught:
        read(",".join(row) + "\n" + ",".join(map(str, row.values())) + "\n")
    assert message in str(caught.value) and str(caught.value).startswith("targets.csv:")


def test_all_errors_are_listed_at_once(read):
    with pytest.raises(InputError) as caught:
        read("state,time,observed,se\nSik,99,0.1,0\nWell,0.7,0.5,0.1\n")
    assert [problem.split(":")[1] for problem in caught.value.problems] == ["2", "2", "2", "3"]


def test_any_row_gives_a_usable_target_or_a_clean_error(illness):
    model = illness()
    words = st.sampled_from(["", "", "Sick", "alive", "cases", "+", "Well + Sick", "sex=f", "Drug", "all"])
    numbers = st.sampled_from(["", "", "0", "0.1", "0.5", "1", "10", "-1", "1e300", "1e-300"])
    usual = st.fixed_dictionaries({}, optional=dict.fromkeys(["state", "among", "outcome", "group"], words))
    figures = st.fixed_dictionaries({}, optional=dict.fromkeys(["time", "observed", "se", "events", "n"], numbers))

    @given(usual, figures)
    def holds(texts, values):
        row = {"target": "Sick", "time": "1", "observed": "0.1", "se": "0.1"} | texts | values
        try:
            (target,), _ = read_targets(table_from_rows([row], Place("targets")), model)
        except InputError as error:
            assert str(error).startswith("targets")
        else:
            assert target.se > 0 and np.isfinite(predicted(model, [target])).all()

    holds()
