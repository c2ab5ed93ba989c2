"""LibreOffice recalculates the workbooks, all in one call, and gets the engine's results."""

from pathlib import Path

import pytest

import healthsim_cli as healthsim
from healthsim_cli.engines.registry import COHORT
from healthsim_cli.export.translation import tunnels
from tests.export import models
from tests.export.spreadsheets import assert_results_are, cover_of, needs_libreoffice, recalculate, rows_of, type_over
from tests.random_models.generator.cases import KINDS, generate

pytestmark = needs_libreoffice

CONFIGS = Path(__file__).parents[2] / "configs"
FOR_INDIVIDUALS = {"aneurysm_screening", "diabetes", "sick_sicker_memory", "stroke_policy"}
EXAMPLES = sorted({path.name.partition(".")[0] for path in CONFIGS.glob("*.yaml")} - FOR_INDIVIDUALS)
# The long ones are cut short, to keep the tests quick.
HORIZONS = {
    "atrial_fibrillation": 2.25,
    "cvd_screening": 1,
    "cvd_screening_as_printed": 1,
    "hip_replacement": 5,
    "hip_replacement_continuous": 9,
    "illness_death": 10,
    "knee_replacement": 12,
    "oncology": 100,
    "partitioned_survival": 5,
    "treatment_sequences": 12,
    "trial_to_model": "5 years",
    "weekly_budget": 20,
    "weekly_oncology": 60,
}
# The first round of kinds has no scenario or overrides, and the second has.
ROUNDS = {"transitions with trackers": 0, "transitions": 1, "partition": 1}
SEEDS = [ROUNDS[kind.name] * len(KINDS) + number for number, kind in enumerate(KINDS) if kind.name in ROUNDS]
AGREE = "Results against healthsim's"


class Workbooks:
    """Exports models, and then holds what LibreOffice made of each."""

    def __init__(self, folder):
        self.folder = folder
        self.expected = {}  # by name, the model whose results it must show, and how closely
        self.files = []
        self.calculated = {}

    def export(self, name, model, **options):
        summary = healthsim.export_model(model, self.folder / f"{name}.xlsx", **options)
        self.expected[name] = model, summary.tolerance
        self.files.append(summary.file)

    def type_over(self, name, new_name, model=None, **sheets):
        self.files.append(type_over(self.folder / f"{name}.xlsx", self.folder / f"{new_name}.xlsx", **sheets))
        self.expected[new_name] = model, self.expected[name][1]

    def check(self, name):
        if name not in self.expected:
            pytest.skip("a cohort cannot run this model")
        assert_results_are(self.calculated[name], *self.expected[name])
        cover = cover_of(self.calculated[name])
        assert cover["Trace"].startswith("OK")
        return cover


@pytest.fixture(scope="module")
def workbooks(tmp_path_factory):
    made = Workbooks(tmp_path_factory.mktemp("export"))
    for name in EXAMPLES:
        overrides = {"time.horizon": HORIZONS[name]} if name in HORIZONS else {}
        model = healthsim.load_model(CONFIGS / f"{name}.yaml", overrides)
        if COHORT.can_run(model):
            made.export(name, model)
    for case in map(generate, SEEDS):
        if "cohort" in case.engines:
            model = healthsim.load_model(case.spec, case.overrides, scenario=case.scenario)
            if not model.population.groupings:
                made.export(f"random_{case.seed}", model)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tunnels, "SHORT_RUN", 5)  # so that a short run is laid out as a long one is
        made.export("shared_clock", made.expected["treatment_sequences"][0])
    for name, (text, typed) in models.TYPED.items():
        made.export(name, healthsim.load_model(models.mapping(text)))
        made.type_over(name, f"{name}_typed", healthsim.load_model(models.mapping(text), typed), Parameters=typed)

    markov = models.mapping(models.MARKOV)
    with healthsim.Runner(1) as runner:
        made.export("draws", healthsim.load_model(markov), draws=5, seed=3, runner=runner)
    made.type_over("draws", "fourth_draw", Draws={"Draw to run": 4})
    made.type_over("markov", "impossible", Parameters={"risk": 0.9})
    derived = {"doubled": 0.1, "price": 7, "r_effects": 0, "split.Well": 0.7, "split.Dead": 0.2}
    model = healthsim.load_model(markov, {**derived, "strategies.Old.treated": 1, "transitions.Ill.Well": 0.1})
    made.type_over("markov", "settings", model, Parameters=derived, Settings={"treated (Old)": 1, "Ill → Well": 0.1})
    made.type_over("events", "too_often", Parameters={"interval": 0.1})
    markov["parameters"]["span"] = markov["time"]["horizon"] = 2
    made.export("span", healthsim.load_model(markov, {"time.horizon": "span"}))
    made.type_over("span", "longer", Parameters={"span": 4})
    made.calculated = recalculate(made.files, made.folder)
    return made


@pytest.mark.parametrize("name", [*EXAMPLES, *(f"random_{seed}" for seed in SEEDS), *models.TYPED, "shared_clock"])
def test_a_workbook_gives_the_engines_results(workbooks, name):
    assert workbooks.check(name)[AGREE] == "OK: they agree"


@pytest.mark.parametrize("name", [*(f"{name}_typed" for name in models.TYPED), "settings"])
def test_typing_over_inputs_gives_the_results_of_overrides(workbooks, name):
    assert workbooks.check(name)[AGREE].startswith("Not compared")


def test_a_long_tunnel_is_followed_by_the_time_since_entry(workbooks):
    assert rows_of(workbooks.calculated["long_tunnel"], "Tunnels, Base")[2][1] == "cycles since entry"
    assert rows_of(workbooks.calculated["shared_clock"], "Tunnels, New drug first")[2][0] == "cycles since entry"


def test_the_cover_says_when_a_hazard_is_integrated(workbooks):
    assert cover_of(workbooks.calculated["markov"])["Difference allowed"] == 1e-9
    assert cover_of(workbooks.calculated["integrated"])["Difference allowed"].startswith("1E-04, because a hazard")


def test_one_cell_runs_a_draw_of_the_psa(workbooks):
    with healthsim.Runner(1) as runner:
        draws = healthsim.run_psa(workbooks.expected["draws"][0], 5, engine="cohort", seed=3, runner=runner)["draws"]
    right = draws.query("draw == 4").set_index(["strategy", "group"])
    for strategy, group, outcome, value, _ in rows_of(workbooks.calculated["fourth_draw"], "Results")[1:]:
        assert value == pytest.approx(right.loc[(strategy, group), outcome], rel=1e-9)
    assert cover_of(workbooks.calculated["fourth_draw"])[AGREE] == "OK: they agree"


def test_the_cover_shows_an_impossible_probability(workbooks):
    assert cover_of(workbooks.calculated["impossible"])["Trace"].startswith("PROBLEM")


@pytest.mark.parametrize("name", ["longer", "too_often"])
def test_an_input_that_the_sheets_have_no_room_for_gives_errors(workbooks, name):
    costs = [row[3] for row in rows_of(workbooks.calculated[name], "Results") if row[2] == "cost"]
    assert set(costs) == {"#N/A"}


def test_increments_are_those_of_the_engine(workbooks):
    incremental = healthsim.run_cohort(workbooks.expected["markov"][0])["incremental"].query("group == 'all'")
    cost, effect = incremental.set_index("outcome").loc[["cost", "effect"], "mean"]
    row = rows_of(workbooks.calculated["markov"], "Increments")[4]
    assert row[4:8] == pytest.approx((cost, effect, cost / effect, 50_000 * effect - cost))
