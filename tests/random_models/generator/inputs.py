"""Time, states, parameters, strategies, the population and tables."""

from fractions import Fraction


def counting_rule(choices):
    return choices.pick("trapezoid", "half_cycle", "start", "end", "all", "simpson", "ifelse(cycle % 2, 2/3, 4/3)")


def add_time(draft, most_cycles):
    choices = draft.choices
    cycle_length = choices.pick("1", "1", "1/2", "1/3", "2", "0.7")
    cycles = choices.randint(3, most_cycles)
    draft.cycle_length = float(Fraction(cycle_length))
    draft.horizon = cycles * draft.cycle_length
    draft.spec["time"] = {
        "unit": choices.pick("year", "year", "year", "month", "week", "day"),
        "cycle_length": cycle_length,
        "horizon": f"{cycles} * {cycle_length}",
        "count": counting_rule(choices),
    }
    in_full = {
        "costs": choices.pick("d", "d", 0.2, "ifelse(time < 1.5, 3 * d, 0.05 * years / (1 + years) - 0.01)"),
        "effects": choices.pick("d", "d * 2", 0.015),
        "compounding": choices.pick("annual", "monthly", "continuous"),
        "at": choices.pick("exact", "exact", "cycle_end"),
        "timing": choices.pick("row", "row", "whole_years", "max(0, years - 0.3)"),
    }
    draft.spec["discount"] = choices.pick(0, 0.03, in_full, in_full, in_full)


def add_states(draft, most_dead):
    choices = draft.choices
    dead = ["Dead", "Dead2"][: choices.randint(1, most_dead)]
    states = ["A", "B", "C"][: choices.randint(2, 3)] + dead
    choices.shuffle(states)
    draft.spec["states"] = states
    draft.spec["dead"] = dead


def distribution(choices):
    """A distribution with a fair share on each side of 0.5, given in any of several ways."""
    mean = choices.number(0.4, 0.6)
    return choices.pick(
        {"dist": "beta", "alpha": 3, "beta": 4},
        {"dist": "beta", "events": 4, "n": 9},
        {"dist": "beta", "mean": mean, "se": 0.15},
        {"dist": "gamma", "shape": 4, "scale": 0.15},
        {"dist": "gamma", "shape": 3, "rate": 7},
        {"dist": "gamma", "mean": mean, "sd": 0.2},
        {"dist": "lognormal", "meanlog": -0.8, "sdlog": 0.4},
        {"dist": "lognormal", "mean": mean, "se": 0.2},
        {"dist": "lognormal", "median": 0.45, "ci": [0.25, 0.81]},
        {"dist": "lognormal", "ci": [0.3, 1.1]},
        {"dist": "normal", "mean": mean, "se": 0.3, "min": 0.1, "max": 1.5},
        {"dist": "normal", "ci": [0.3, 0.8]},
        {"dist": "uniform", "min": 0, "max": "0.1 + one"},
        {"dist": "triangular", "min": 0, "mode": mean, "max": 1.2},
        {"dist": "pert", "min": 0.1, "mode": mean, "max": 1.4},
        {"dist": "bernoulli", "p": choices.pick(0.3, "0.4 * one")},
        {"dist": "categorical", "probs": {0: 0.4, 1: 0.35, 2: 0.25}},
        {"dist": "poisson", "mean": mean},
    )


def add_parameters(draft):
    any_distribution = distribution(draft.choices)
    if any_distribution["dist"] in ("bernoulli", "categorical", "poisson"):
        any_distribution["value"] = 1
    draft.spec["parameters"] = {
        "a": {"dist": "uniform", "min": 0.6, "max": 1.4},
        "b": {"dist": "lognormal", "mean": 0.9, "se": 0.1},
        "c": {"dist": "gamma", "mean": 100, "se": 20},
        "d": {"dist": "uniform", "min": 0.01, "max": 0.1},
        "q": {"dist": "beta", "alpha": 12, "beta": 28},
        "w": any_distribution,
        "ab": "sqrt(a * b)",
        # A model may be simpler at 0 and 1 than at the values that a scenario or `dsa` gives.
        "zero": {"value": 0, "range": [0, 0.5]},
        "one": {"value": 1, "range": [0.7, 1.2]},
        "split": {"dist": "dirichlet", "counts": {"x": 50, "y": 30, "z": 20}},
        "coef": {"mean": {"cons": -0.5, "age": 0.01}, "covariance": [[4e-3, -5e-5], [-5e-5, 1e-6]]},
    }
    draft.spec["variables"] = {"v": "0.5 + ab / 2"}
    draft.factors.parameters += ["a", "b", "ab", "v", "one", "(1 - zero)", "(0.7 + q)", "(0.7 + clip(w, 0, 2) / 2)"]
    draft.factors.parameters += ["(2 * split.x)", "(0.7 + split.y)", "(2 * expit(logit(q) + 1))", "b^2"]
    add_functions_and_vectors(draft)


def add_functions_and_vectors(draft):
    draft.add("parameters", shift={"mean": {"z": 0.9, "x": 0.8, "y": 1.2}})
    draft.add("functions", **{"mix(a, share)": "share * a + (1 - share) * v", "soft(x)": "mix(1 + tanh(x), q)"})
    draft.factors.parameters += ["mix(b, share=0.4)", "soft(a - 1)", "sum(split * shift)", "sum(shift / 3)"]
    draft.factors.parameters += ["(2 * pnorm(qnorm(q) + 0.5))", "(3 * dnorm(b))", "min(a, never)"]
    draft.factors.parameters += ["(50 weeks / 1 year)", "(1 month / 30 days)"]


def add_strategies(draft, differ_in_risks):
    """Strategies that differ in values, in risks or in both. Those with the same risks may share their simulation."""
    choices = draft.choices
    differ_in_values = not differ_in_risks or choices.maybe(0.7)
    risks = {"a": "a * 0.8", "b": 0.7, "v": "v * 0.9", "ab": "ab + 0.1", "zero": 0.3, "d": "d / 2", "q": "q / 2"}
    strategies = {}
    for name in ["S1", "S2", "S3"][: choices.pick(2, 2, 3)]:
        settings = {"price": 1, "treated": differ_in_risks and name == "S2"}
        if differ_in_values and name != "S1":
            settings["price"] = choices.pick(0, 2.5, "c / 50")
            settings["c"] = choices.pick("c * 1.5", 80, "c + 10 * a")
        if differ_in_risks and name != "S1":
            settings |= choices.some(risks, 2)
            settings |= choices.pick({"split.y": "split.y * b"}, {"split.y": "split.y * one"}, {"split.z": 0.1}, {})
        strategies[name] = settings
    draft.spec["strategies"] = strategies
    draft.factors.parameters.append("(1 - 0.4 * treated)")


def add_population(draft, most_rows, differ_in_risks):
    choices = draft.choices
    sexes = ["f", "m", "m"][: choices.randint(1, most_rows)]
    weights = [1, "n", "n"]
    if differ_in_risks:
        weights += ['ifelse(sex == "f", q, 1)', 'n * (1 + 3 * treated * (sex == "f"))', 'sex == "f" or not treated']
    draft.spec["population"] = {
        "rows": [{"sex": sex, "age": choices.pick(50, 58, 59.5, 61), "n": choices.randint(1, 5)} for sex in sexes],
        "weight": choices.choice(weights),
        "size": choices.pick(1, 1000),
        "attributes": {"old": "age >= 59"},
    }
    if choices.maybe():
        draft.spec["population"]["group_by"] = choices.pick(["sex"], ["sex", "age"])
    draft.factors.patient += ["(age / 60)", '(1 + 0.3 * (sex == "f"))', "(1 + 0.2 * old)", "exp(linear(coef))"]


def add_drawn_attribute(draft):
    """The interpreter is exact as long as risks read only whether it is above 0.5, and values are linear in it."""
    draft.spec["population"]["attributes"]["frailty"] = distribution(draft.choices)
    draft.factors.history.append("(0.7 + 0.6 * (frailty > 0.5))")
    draft.add("costs", frail={"states": "frailty * price"})


def add_sampling(draft, choices, may_draw):
    """Oversampling, a correlated pair where no attribute is drawn yet, and subgroups by what is drawn."""
    population = draft.spec["population"]
    attributes = population["attributes"]
    if choices.maybe(0.3):
        population["oversample"] = choices.pick('ifelse(sex == "f", 3, 1)', "1 + old")
    if may_draw and "frailty" not in attributes and choices.maybe(0.25):
        # The interpreter is exact for values that are linear in the pair on each side of the last entry's cut-off.
        correlation = choices.number(-0.9, 0.9)
        spreads = choices.pick(
            {"sd": {"b": 0.5, "a": 2}, "correlation": [[1, correlation], [correlation, 1]]},
            {"covariance": [[4, correlation], [correlation, "0.25 + old"]]},
        )
        attributes["pair"] = {"mean": {"a": "age / 60", "b": 0.4}, **spreads}
        attributes["frailty"] = "pair.b"
        draft.add("costs", paired={"states": "pair.a * (frailty > 0.5) * price"})
    if "frailty" in attributes and choices.maybe():
        attributes["is_frail"] = "frailty > 0.5"
        population["group_by"] = choices.pick(["is_frail"], ["sex", "is_frail"])


def add_tables(draft):
    choices = draft.choices

    def value():
        return choices.number(0.5, 1.5)

    def kind():
        return choices.pick("step", "linear")

    life = {
        "rows": [["age", "f", "m"], *([age, value(), value()] for age in (40, 51, 53, 59, 60, 62, 200))],
        "keys": {"age": kind(), "sex": "exact"},
        "columns_as": "sex",
        "beyond": choices.pick("hold", "error"),
    }
    by_time = {"rows": [["x", "p", "r"], *([x, value(), value()] for x in (0, 0.5, 2, 3.5))], "keys": {"x": kind()}}
    grid = {
        "rows": [{"x": x, "y": y, "value": value()} for x in (0, 1, 3) for y in (0, 1.5)],
        "keys": {"x": kind(), "y": kind()},
    }
    draft.add("tables", life=life, by_time=by_time, grid=grid)
    draft.factors.patient.append("life(age, sex)")


def factors_of_clock(clock):
    """Each steps or bends only at multiples of a half."""
    return [
        f"by_time.p({clock})",
        f"by_time.r(x={clock})",
        f"ifelse({clock} < 1.5, 1.3, 0.7 * a)",
        f"ifelse(treated and {clock} <= 2, b, 1)",
        f"exp(-0.1 * b * {clock})",
        f"(0.5 + min({clock}, 2) / 3)",
        f"(0.6 + 0.5 * (1 <= {clock} < 3))",
        f"(1.2 - 0.25 * ({clock} % 2))",
        f"(1 + 0.3 * (floor({clock}) in (1, 2)))",
        f"(1 / (1 + 0.2 * {clock}))",
        f"soft(0.3 - {clock} / 10 years)",
        f"(0.7 + 0.1 * abs({clock} - 1) / (1 + {clock}))",
    ]


def add_clocks(draft):
    draft.add("variables", age_now="age + years")
    draft.factors.time += factors_of_clock("time")
    draft.factors.time += ["life(age_now, sex)", "exp(linear(coef, age=age_now))", "(1 + 0.3 * (cycle == 1))"]
    draft.factors.event_clock += [*factors_of_clock("t"), "life(age + t_years, sex)"]
    draft.breaks += ["2 * time", "2 * t", "age + years", "age + t_years"]
