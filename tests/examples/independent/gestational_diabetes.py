"""The screening tree as a table of who is treated: the exact figures in configs/gestational_diabetes.verify.yaml."""


def totals(screening_cost, true_positives, false_positives):
    """Cost and QALYs, for a prevalence of 0.12."""
    groups = [  # the share, whether treated, and the risk of an adverse birth
        (true_positives, True, 0.10),
        (0.12 - true_positives, False, 0.35),
        (false_positives, True, 0.05),
        (0.88 - false_positives, False, 0.05),
    ]
    cost = sum(share * (8000 * treated + 45000 * risk + 5000 * (1 - risk)) for share, treated, risk in groups)
    qalys = sum(share * (0.65 * risk + (0.82 if treated else 0.90) * (1 - risk)) for share, treated, risk in groups)
    return screening_cost + cost, qalys


if __name__ == "__main__":
    print("specificity,strategy,cost,effect")
    for specificity in (0.85, 1):
        strategies = {
            "No screening": (0, 0.12 * 0.25, 0),
            "Risk-based": (50 + 0.6 * 250, 0.6 * 0.18 * 0.9, 0.6 * 0.82 * (1 - specificity)),
            "Universal": (250, 0.12 * 0.9, 0.88 * (1 - specificity)),
        }
        for name, arguments in strategies.items():
            print(specificity, name, *totals(*arguments), sep=",")
