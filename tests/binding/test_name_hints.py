"""The message for each kind of slip in a name or a formula."""

import pytest

from tests.engines.harness import assert_mentions

NAMES = """
parameters: {p_sick: 0.1, coef: {mean: {cons: 1, agee: 2}}}
population: {rows: [{age: 60, sex: male}]}
tables:
  mortality: {rows: [{age: 50, p: 0.1}], keys: {age: step}}
  rates: {rows: [{age: 50, sex: male, a: 1, b: 2}], keys: {age: step, sex: exact}}
survival: {os: {dist: exponential, rate: 1}}
strategies: {Usual: {}, Drug: {}}
costs: {care: {states: 1}}
"""
FORMULAS = {
    "p_sik": "did you mean 'p_sick'",
    "P_sick": "did you mean 'p_sick'",
    "Sick": 'state == "Sick"',
    "care": "component",
    "state == Sick": 'state == "Sick"',
    'state == "sick"': "did you mean 'Sick'",
    'state in ("Well", "Sik")': "did you mean 'Sick'",
    'strategy == "Drg"': "did you mean 'Drug'",
    'sex == "Male"': "'male'",
    "sex == 1": "text",
    "sex + 1": "text",
    "age = 60": "==",
    "age > 1 && age < 3": "`and`",
    "ln(2)": "log(",
    "IF(age > 1, 1, 0)": "ifelse",
    "1 if age else 2": "ifelse(test, a, b)",
    "EXP(1)": "did you mean 'exp'",
    "exp": "function",
    "exp(1, 2)": "exp(x)",
    "ifelse(1, 2)": "ifelse(test, a, b)",
    "(1 + 2": "')'",
    "1,000": "thousands",
    "p_sick(1)": "*",
    "mortality": "mortality(age)",
    "mortality[age]": "round brackets",
    "mortality(age, sex)": "mortality(age)",
    "mortality(agee=1)": "did you mean 'age'",
    "mortality(40)": "below the first age",
    "rates(age, sex)": "rates.a(",
    "rates.c(age, sex)": "a, b",
    "rates.a(sex, age)": "in the order age, sex",
    "os": "os.prob(time)",
    "os.prb(1)": "os.prob(t)",
    "coef": "vector",
    "coef.age": "coef.agee",
    "linear(coef)": "did you mean 'age'",
    "linear(p_sick)": "vectors",
    "linear(coef, agee=1, weight=2)": "no term 'weight'",
    "t": "`rate` or `hazard_ratio`",
    'previous_state == "Well"': "tracker",
    "rest": "row of probabilities",
    "1/0": "finite",
    "log(-age)": "log(-60)",
    "max(log(-1), 2)": "log(-1)",
    "ifelse(log(-1) > 0, 1, 2)": "log(-1)",
    "apply_hr(1.2, 2)": "between 0 and 1",
    "prob_to_rate(1.5)": "between 0 and 1",
    "rate_to_prob(-1)": "0 or more",
}
BLOCKS = {
    "variables: {a: b + 1, b: c, c: a}": ["a -> b -> c -> a"],
    "parameters: {a: a}": ["a -> a"],
    "variables: {unused: nope}": ["variables.unused", "nope"],
    "parameters: {a: time}": ["parameters.a", "`variables`"],
    "parameters: {a: 1}\nvariables: {a: 2}": ["variables.a", "already", "parameter"],
    "population: {rows: [{a: 1}]}\nparameters: {a: 2}": ["'a'", "already"],
    "strategies: {A: {x: 1}, B: {}}": ["'x'", "B does not set it"],
    "parameters: {price: 1}\nstrategies: {A: {}, B: {prize: 2}}": ["strategies.B.prize", "'price'"],
    "strategies: {A: {x: x + 1}, B: {x: 1}}": ["strategies.A.x", "`parameters`"],
    "parameters: {b: {dist: beta, mean: 0.5, se: 0.6}}": ["parameters.b", "se must be below"],
    "parameters: {b: {dist: bernoulli, p: 0.5}}": ["parameters.b", "'value'"],
    "start: {Well: 0.5, Sick: 0.4}": ["start", "0.9"],
    "discount: 3.5": ["discount", "0.03"],
    "time: {horizon: 5, count: simpsons}": ["time.count", "'simpson'"],
    "costs: {c: {states: {Dead: 1}}}": ["costs.c.states.Dead", "any -> Dead"],
    "costs: {c: {states: {Sik: 1}}}": ["'Sick'"],
    "costs: {c: {transitions: {Well -> Ded: 1}}}": ["'Dead'"],
    "costs: {c: {start: 1}}\neffects: {c: {start: 1}}": ["effects.c", "rename"],
    "costs: {cost: {start: 1}, other: {start: 1}}": ["costs.cost"],
    "measures: {life_years: {start: 1}}": ["measures.life_years"],
    "transitions: {Well: {Well: 1}}": ["Sick has no row"],
    "transitions: {Well: {Sik: 1}, Sick: {Sick: 1}}": ["transitions.Well.Sik", "'Sick'"],
    "events: {stroke: {at: 1}}\ncosts: {c: {events: {strok: 1}}}": ["'stroke'"],
    "events: {e: {at: 1, set: {x: 1}}}": ["events.e.set.x", "`trackers`"],
    "events: {e: {at: 1, from: [Dead]}}": ["events.e.from", "Dead"],
    "events: {e: {after: {dist: hazard, rate: 1}}}": ["events.e", "clock"],
    "events: {e: {after: {dist: table, rows: [{time: 1, survival: 0.5}]}}}": ["beyond: never", "last_hazard"],
    "events: {e: {after: {dist: table, rows: [{time: 1, survival: 0.5}, {time: 9, survival: 0.6}]}}}": ["rises"],
    "events: {e: {after: {dist: table, rows: [{time: 9, survival: 50}]}}}": ["50", "0…1"],
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_mistake_in_a_formula_gets_its_place_and_its_hint(bench, formula):
    message = bench.refusal("cohort", NAMES + f"measures: {{m: {{start: '{formula}'}}}}")
    assert_mentions(message, "model.yaml:9: measures.m.start", FORMULAS[formula])


@pytest.mark.parametrize("text", BLOCKS)
def test_a_mistake_in_a_block_gets_its_place_and_its_hint(bench, text):
    assert_mentions(bench.refusal("cohort", text), "model.yaml:", *BLOCKS[text])


@pytest.mark.parametrize("name", ["time", "state"])
@pytest.mark.parametrize(
    "block",
    [
        "parameters: {NAME: 1}",
        "parameters: {NAME: {dist: dirichlet, counts: {a: 1, b: 1}}}",
        "variables: {NAME: 1}",
        "trackers: {NAME: {initial: 1}}",
        "strategies: {A: {NAME: 1}}",
        "population: {attributes: {NAME: {dist: uniform, min: 0, max: 1}}}",
        "survival: {NAME: {dist: exponential, rate: 1}}",
        "tables: {NAME: {rows: [{k: 1, v: 1}], keys: {k: step}}}",
    ],
)
def test_a_built_in_name_cannot_be_taken(bench, block, name):
    assert_mentions(bench.refusal("micro", block.replace("NAME", name), 2), "model.yaml:1", name)


@pytest.mark.parametrize("clock", ["time", "years", "cycle", "time_in_state"])
@pytest.mark.parametrize("event", ["after: {dist: exponential, rate: a}", "after: s", "at: a", "at: 1, when: a > 1"])
def test_what_is_held_between_events_cannot_read_the_time(bench, clock, event):
    text = f"""
        variables: {{a: b, b: 1 + {clock}}}
        survival: {{s: {{dist: exponential, rate: 1, hazard_ratio: a}}}}
        events: {{e: {{{event}}}}}
        """
    advice = ["reads its clock as `t`"] if event == "after: s" else ["`hazard` curve", "tracker"]
    assert_mentions(bench.refusal("des", text, 2), *advice)


def test_all_the_mistakes_of_a_file_are_listed_at_once(bench):
    message = bench.refusal(
        "cohort",
        """
        variables: {a: first}
        transitions: {Well: {Dead: second, Well: rest}, Sick: {Sick: 1}}
        costs: {care: {states: third}, other: {start: 1 +}}
        """,
    )
    assert_mentions(message, "'first'", "'second'", "'third'", "costs.other.start")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [({"prize": "2"}, ["overrides['prize']", "'price'"]), ({"price": "abc"}, ["overrides['price']", "'abc'"])],
)
def test_a_mistake_in_set_is_placed_on_the_command_line(bench, overrides, words):
    assert_mentions(bench.refusal("cohort", "parameters: {price: 1}", overrides=overrides), *words)


def test_a_value_on_a_move_that_cannot_happen_gets_a_warning(bench):
    run = bench.run(
        "cohort", "transitions: {Well: {Well: 1}, Sick: {Sick: 1}}\ncosts: {c: {transitions: {Well -> Sick: 1}}}"
    )
    assert_mentions(" ".join(run.warnings), "Well -> Sick")


@pytest.mark.parametrize(
    ("text", "without", "words"),
    [
        ("events: {death: {to: Dead, after: {dist: exponential, rate: 0.2}}}", ["dead"], ["Dead", "`dead`"]),
        (
            "transitions: {Well: {Dead: 0.3, Well: rest}, Sick: {Sick: 1}, Dead: {Dead: 1}}",
            ["dead"],
            ["Dead", "`dead`"],
        ),
        (
            "parameters: {k: {mean: {age: 2}}, m: {mean: {agee: 5}}, age: 10}\n"
            "costs: {c: {start: 'linear(k, center=m)'}}",
            [],
            ["agee"],
        ),
    ],
    ids=["dead left out of events", "dead left out of transitions", "misspelt centre"],
)
def test_a_likely_mistake_gets_a_warning(bench, text, without, words):
    assert_mentions(" ".join(bench.run("cohort", text, without=without).warnings), *words)
