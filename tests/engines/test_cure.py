"""Being cured belongs to the person: drawn once for each start of an event's clock, in every engine."""

from itertools import product

import numpy as np
import pytest

from healthsim_cli import limits
from healthsim_cli.engines.individual.micro import engine as micro
from tests.engines.harness import BY_CYCLES, EVERY_ENGINE, INDIVIDUALS, assert_mentions, exactly

YEARS = np.arange(7.0)
CLOCKS = pytest.mark.parametrize("clock", ["state", "model"])
EVERY_PATH = pytest.mark.parametrize("path", ["cohort", "micro", "micro by profile", "des"])
PATHS_OF_INDIVIDUALS = pytest.mark.parametrize("path", ["micro", "micro by profile", "des"])


@pytest.fixture
def run(bench, monkeypatch):
    """Runs a model, where `micro` follows each person and `micro by profile` groups those who are alike."""

    def by_path(path, text, people=20_000, **options):
        with monkeypatch.context() as patch:
            if path == "micro":
                patch.setattr(micro, "_suits_fast_path", lambda *_: False)
            if path == "micro by profile":
                patch.setattr(micro, "Microsimulation", None)  # there is nothing to fall back on
            return bench.run(path.split()[0], text, people, **options)

    return by_path


@PATHS_OF_INDIVIDUALS
@CLOCKS
@pytest.mark.parametrize("curve", ["exponential, rate: 1", "weibull, shape: 1, scale: 1", "hazard, rate: 1 + 0 * t"])
def test_the_cured_share_holds_when_a_hazard_ratio_changes(run, path, clock, curve):
    text = f"""
        trackers: {{on_drug: 1}}
        events:
          end_of_drug: {{at: 2, clock: model, set: {{on_drug: 0}}}}
          relapse:
            from: Well
            to: Sick
            clock: {clock}
            after: {{dist: {curve}, cure: 0.3, hazard_ratio: 'ifelse(on_drug, 0.5, 1)'}}
        """
    run(path, text).assert_trace("Well", 0.3 + 0.7 * np.exp(-(YEARS - 0.5 * np.minimum(YEARS, 2))))


@EVERY_PATH
@pytest.mark.parametrize("event", ["clock: model", "clock: state", "clock: model, to: Well"])
def test_the_uncured_stay_uncured_when_the_event_repeats(run, path, event):
    text = f"""
        events: {{fit: {{{event}, after: {{dist: exponential, rate: 0.4, cure: 0.3}}}}}}
        measures: {{fits: {{events: {{fit: 1}}}}}}
        """
    each_year = 0.4 if path == "des" else 1 - np.exp(-0.4)
    run(path, text).assert_mean("fits", 0.7 * 6 * each_year)


@EVERY_PATH
@CLOCKS
def test_a_move_draws_again_on_the_states_clock_only(run, path, clock):
    text = f"""
        events:
          review: {{from: Well, to: Well, at: 2}}
          relapse: {{from: Well, to: Sick, clock: {clock}, after: {{dist: exponential, rate: 1, cure: 0.6}}}}
        """

    def mixture(time):
        return 0.6 + 0.4 * np.exp(-time)

    expected = mixture(YEARS) if clock == "model" else mixture(2) ** (YEARS // 2) * mixture(YEARS % 2)
    run(path, text).assert_trace("Well", expected)


@EVERY_PATH
def test_the_cured_share_holds_through_states_with_other_curves_or_none(run, path):
    text = """
        states: [Well, Away, Sick, Dead]
        events:
          leave: {from: Well, to: Away, at: 1}
          fall_ill: {from: Away, to: Sick, at: 2}
          death:
            from: [Well, Sick]
            to: Dead
            clock: model
            after: {dist: exponential, rate: 'ifelse(state == "Sick", 2, 0.5)', cure: 0.3}
        """
    hazard = 0.5 * np.minimum(YEARS, 1) + 2 * np.maximum(YEARS - 3, 0)
    run(path, text).assert_trace("Dead", 0.7 * (1 - np.exp(-hazard)))


@PATHS_OF_INDIVIDUALS
@CLOCKS
def test_the_cured_share_holds_while_an_event_is_closed(run, path, clock):
    text = f"""
        trackers: {{due: 1, exposed: 0}}
        events:
          switch: {{at: due, clock: model, set: {{due: due + 2, exposed: 1 - exposed}}}}
          death: {{to: Dead, when: exposed, clock: {clock}, after: {{dist: exponential, rate: 1, cure: 0.3}}}}
        """
    run(path, text).assert_trace("Dead", 0.7 * (1 - np.exp(-np.array([0, 0, 1, 2, 2, 2, 3]))))


@PATHS_OF_INDIVIDUALS
@pytest.mark.parametrize(("at", "share"), [(0, 0.8), (2, 0.2)])
def test_the_cured_share_is_read_when_a_person_is_first_at_risk(run, path, at, share):
    text = f"""
        trackers: {{treated: 0}}
        events:
          death: {{to: Dead, after: {{dist: exponential, rate: 0.5, cure: 'ifelse(treated, 0.8, 0.2)'}}}}
          treat: {{at: {at}, set: {{treated: 1}}}}
        """
    run(path, text).assert_trace("Well", share + (1 - share) * np.exp(-0.5 * YEARS))


@PATHS_OF_INDIVIDUALS
def test_a_new_clock_reads_the_cured_share_again(run, path):
    text = """
        trackers: {line: 0}
        events:
          next_line: {from: Well, to: Well, at: 3, when: line == 0, set: {line: 1}}
          death: {to: Dead, after: {dist: exponential, rate: 1, cure: 'ifelse(line, 0.2, 0.9)'}}
        """
    first, second = np.minimum(YEARS, 3), np.maximum(YEARS - 3, 0)
    run(path, text).assert_trace("Well", (0.9 + 0.1 * np.exp(-first)) * (0.2 + 0.8 * np.exp(-second)))


@EVERY_PATH
def test_a_cured_share_is_not_read_where_the_event_is_closed(run, path):
    text = """
        population: {rows: [{share: 0.4}, {share: 7}]}
        events: {death: {to: Dead, when: share < 1, after: {dist: exponential, rate: 1, cure: share}}}
        """
    run(path, text).assert_trace("Dead", 0.5 * 0.6 * (1 - np.exp(-YEARS)))


@INDIVIDUALS
def test_each_person_may_have_a_cured_share_of_their_own(bench, engine):
    text = """
        population: {attributes: {own: {dist: uniform, min: 0, max: 1}}}
        events: {death: {to: Dead, after: {dist: exponential, rate: 100, cure: own}}}
        measures: {kept: {states: {Well: own}, count: end}}
        """
    bench.run(engine, text).assert_mean("kept", 6 / 3 + (1 / 600 if engine == "des" else 0))


@EVERY_ENGINE
def test_each_draw_has_its_own_cured_share(bench, engine):
    text = """
        parameters: {share: {dist: uniform, min: 0.1, max: 0.9}}
        events: {fit: {after: {dist: exponential, rate: 0.4, cure: share}}}
        measures: {fits: {events: {fit: 1}}, uncured: {start: 1 - share}}
        """
    run = bench.psa(text, 8, engine=engine, people=4000)
    expected = run.draws("uncured") * 6 * (0.4 if engine == "des" else 1 - np.exp(-0.4))
    if engine == "cohort":
        assert run.draws("fits") == exactly(expected)
    else:
        assert run.draws("fits") == pytest.approx(expected, abs=4 * np.sqrt((2.4 + 2.4**2 / 4) / 4000))


@PATHS_OF_INDIVIDUALS
def test_strategies_cure_the_same_people_whenever_they_come_to_be_at_risk(run, path):
    text = """
        strategies:
          Usual: {share: 0.3, onset: 1}
          Later: {share: 0.3, onset: 3}
          Better: {share: 0.6, onset: 1}
        events:
          illness: {from: Well, to: Sick, at: onset}
          death: {from: Sick, to: Dead, after: {dist: exponential, rate: 100, cure: share}}
        measures: {deaths: {events: {death: 1}}}
        """
    result = run(path, text, 2000, save=True)
    usual, later, better = (result.people(name)["deaths"] for name in ("Usual", "Later", "Better"))
    assert (usual == later).all()
    assert (better <= usual).all()
    result.assert_mean("deaths", 0.7, "Usual")
    result.assert_mean("deaths", 0.4, "Better")


@EVERY_PATH
def test_competing_events_have_independent_cures(run, path):
    text = """
        events:
          illness: {from: Well, to: Sick, after: {dist: exponential, rate: 1.5, cure: 0.3}}
          death: {from: Well, to: Dead, clock: model, after: {dist: exponential, rate: 0.5, cure: 0.6}}
        """
    sick = 0.7 * (0.6 * (1 - np.exp(-1.5 * YEARS)) + 0.4 * 1.5 / 2 * (1 - np.exp(-2 * YEARS)))
    result = run(path, text)
    result.assert_trace("Sick", sick)
    result.assert_trace("Well", (0.3 + 0.7 * np.exp(-1.5 * YEARS)) * (0.6 + 0.4 * np.exp(-0.5 * YEARS)))


TANGLED = """
    time: {horizon: 8, cycle_length: 0.5}
    population: {rows: [{frail: 0}, {frail: 1}]}
    strategies: {Usual: {share: 0.3, price: 1}, Dearer: {share: 0.3, price: 2}, Better: {share: 0.5, price: 1}}
    events:
      relapse: {from: Well, to: Sick, after: {dist: weibull, shape: 1.5, scale: 1, cure: share}}
      remission: {from: Sick, to: {Well: 0.9, Dead: rest}, after: {dist: exponential, rate: 1, cure: 0.2}}
      fit: {when: frail or state == "Sick", clock: model, after: {dist: gompertz, shape: 0.1, rate: 0.5, cure: 0.5}}
      review: {from: Sick, to: Well, at: 1.5}
      scan: {at: 1}
      death:
        to: Dead
        clock: model
        after: {dist: hazard, rate: 0.05 * t, cure: 'ifelse(state == "Sick", 0.1, 0.6 - 0.2 * frail)'}
    costs: {care: {states: {Sick: price * time_in_state}, events: {scan: 1}}}
    measures: {fits: {events: {fit: 1}}, relapses: {events: {relapse: 1}}}
    """
OUTCOMES = ("life_years", "care", "fits", "relapses")


def test_a_cohort_gives_the_expectation_of_a_microsimulation(run):
    expected, simulated = run("cohort", TANGLED), run("micro by profile", TANGLED, 100_000)
    for strategy, outcome in product(("Usual", "Dearer", "Better"), OUTCOMES):
        simulated.assert_mean(outcome, expected.mean(outcome, strategy), strategy)
    assert sum(expected.share(state) for state in ("Well", "Sick", "Dead")) == exactly(np.ones(17))


def test_grouping_people_into_cases_changes_nobodys_life(run):
    alone, grouped = (run(path, TANGLED, 1000, save=True) for path in ("micro", "micro by profile"))
    for strategy, outcome in product(("Usual", "Dearer", "Better"), OUTCOMES):
        assert grouped.people(strategy)[outcome].to_numpy() == exactly(alone.people(strategy)[outcome].to_numpy())


def test_a_cohort_forgets_cures_that_can_no_longer_matter(bench):
    lines = range(20)
    curve = "{dist: exponential, rate: 100, cure: 0.1}"
    events = "".join(f"  e{i}: {{from: S{i}, to: S{i + 1}, clock: model, after: {curve}}}\n" for i in lines)
    skips = "".join(f"  skip{i}: {{from: S{i}, to: S{i + 1}, at: 1}}\n" for i in lines)
    states = ", ".join(f"S{i}" for i in range(21))
    text = f"time: {{horizon: 20}}\nstates: [{states}, Dead]\nstart: S0\nevents:\n{events}{skips}"
    assert bench.run("cohort", text).share("S20")[-1] == exactly(1)


def test_a_cohort_refuses_too_many_combinations_of_cures(bench, monkeypatch):
    monkeypatch.setattr(limits, "CURE_COMBINATIONS", 4)
    events = "".join(f"  e{i}: {{after: {{dist: exponential, rate: 0.1, cure: 0.5}}}}\n" for i in range(3))
    assert_mentions(bench.refusal("cohort", "events:\n" + events), "events.e2", "Well", "`micro` or `des`")


@BY_CYCLES
def test_a_frequent_event_with_a_cured_share_is_warned_of(bench, engine):
    run = bench.run(engine, "events: {fit: {after: {dist: exponential, rate: 2, cure: 0.3}}}", 100)
    assert_mentions(" ".join(run.warnings), "events.fit", "only one can happen")


@BY_CYCLES
def test_transitions_keep_a_cured_share_through_a_state_for_the_cured(bench, engine):
    text = """
        states: [Cured, Well, Sick]
        dead: []
        start: {Cured: 0.3, Well: rest}
        survival: {relapse: {dist: exponential, rate: 1, hazard_ratio: 'ifelse(time < 2, 0.5, 1)'}}
        transitions:
          Cured: {Cured: 1}
          Well: {Sick: relapse.prob(time), Well: rest}
          Sick: {Sick: 1}
        """
    bench.run(engine, text).assert_trace("Sick", 0.7 * (1 - np.exp(-(YEARS - 0.5 * np.minimum(YEARS, 2)))))
