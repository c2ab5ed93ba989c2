"""The atrial fibrillation example on the life table that its source uses."""

import pytest

import healthsim_cli as healthsim


def test_it_gives_the_figures_of_the_source_code(root, outside_data):
    life_table = outside_data.parent / "models/atrial-fibrillation/life_table.csv"
    model = healthsim.load_model(root / "configs/atrial_fibrillation.yaml", tables={"life": life_table})
    means = healthsim.run_cohort(model)["summary"].set_index("outcome")["mean"]
    assert [means["cost"], means["effect"]] == pytest.approx([21423.333210776, 5.32223054931], rel=1e-11)
