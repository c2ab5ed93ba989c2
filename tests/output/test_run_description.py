from healthsim_cli.output.run_description import describe_run


def test_a_run_is_described_by_what_decides_its_numbers():
    assert describe_run({"command": "cohort", "engine": "cohort", "seed": 1}) == "Markov cohort"
    assert describe_run({"command": "psa", "engine": "micro", "draws": 1000, "individuals": 50, "seed": 0}) == (
        "Probabilistic sensitivity analysis, microsimulation, 1,000 draws, 50 individuals a draw, seed 0"
    )
