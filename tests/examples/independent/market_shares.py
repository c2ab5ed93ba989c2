"""The budget of configs/market_shares.yaml, by arithmetic on unrounded people."""

COSTS = (950, 24_160, 31_254)  # drugs C, B and A
WITHOUT = (0.75, 0.25, 0.0)
FINAL_SHARES = {"base": (0.60, 0.20, 0.20), "slow": (0.68, 0.22, 0.10), "fast": (0.50, 0.18, 0.32)}

print("outcome,uptake,year,impact,cumulative")
for uptake, final in FINAL_SHARES.items():
    full_change = sum(cost * (new - old) for cost, new, old in zip(COSTS, final, WITHOUT, strict=True))
    cumulative = 0.0
    for year in range(1, 6):
        people = 42e6 * 1.005 ** (year - 1) * 0.003 * 0.60 * 0.45 * 0.30
        impact = people * min(year / 3, 1) * full_change
        cumulative += impact
        print(f"cost,{uptake},{year},{impact:.6f},{cumulative:.6f}")
