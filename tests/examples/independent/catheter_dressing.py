"""Each dressing's cost as a sum over the complications: the exact figures in configs/catheter_dressing.verify.yaml.

The cost is linear in each of its independent inputs, so the means of a PSA are those of the base case.
"""


def cost(price, ratio, bloodstream_rate):
    infections = (bloodstream_rate * 9900 + 0.14 * 100) * 10 / 1000
    return 3 * price + ratio * infections + 6 / 476


if __name__ == "__main__":
    print("risk,strategy,cost")
    for risk, rate in (("base", 1.48), ("low", 0.30), ("psa", 1.48)):
        print(risk, "Standard", cost(1.54, 1, rate), sep=",")
        print(risk, "Tegaderm", cost(6.26, 0.402, rate), sep=",")
