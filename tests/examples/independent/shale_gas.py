"""The six policies, with the test's result first and Bayes' rule: the figures in configs/shale_gas.verify.yaml."""

POSITIVE = 0.7 * 0.9 + 0.3 * 0.3
GAS_IF_POSITIVE = 0.7 * 0.9 / POSITIVE
GAS_IF_NEGATIVE = 0.7 * 0.1 / (1 - POSITIVE)


def options(p_gas, price):
    """The cost and the expected income of each choice."""
    return {"Sell": (0, price), "Dig": (300, 2500 * p_gas)}


if __name__ == "__main__":
    print("strategy,cost,effect")
    for choice, totals in options(0.7, 800).items():
        print(choice, *totals, sep=",")
    for first, if_positive in options(GAS_IF_POSITIVE, 1000).items():
        for second, if_negative in options(GAS_IF_NEGATIVE, 600).items():
            cost, income = (POSITIVE * a + (1 - POSITIVE) * b for a, b in zip(if_positive, if_negative, strict=True))
            print(f"Test; {first} if Positive; {second} if Negative", 50 + cost, income, sep=",")
