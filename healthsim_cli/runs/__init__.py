"""Runs a model on an engine, and turns the engine's totals into result tables. Read the modules in this order.

The path of every run:

    job                a model, an engine and their settings; `blocks` cuts it into pieces for the workers
    means              from sums by subgroup and component to means by group and outcome
    tables             arrays as tidy tables
    run_record         the content of run.json; `sampling_weights` and `floored_hazards` add to it

The kinds of run:

    base_case          at the parameters' base values; `moments` gives the Monte Carlo errors of individuals
    psa                over draws; `draw_buffer` gives exact percentiles, and `noise` the Monte Carlo error
    psa_scenarios      a PSA of each of the `scenarios`, on the same draws
    budget             budget impact
    check              a model looked over before it is run

One further table each: `curves`, `landmarks` (with `landmark_times`), `tracker_means`, `tree_table`, and the two of
`individual_tables`.
"""
