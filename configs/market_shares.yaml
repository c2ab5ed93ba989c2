# A budget impact analysis in which the market is shared out afresh each year.
#
#   healthsim budget market_shares.yaml
#   healthsim budget market_shares.yaml --scenario fast_uptake
#
# The source's disease and drugs are imaginary.
format: 1
name: Market shares
description: A new drug takes a fifth of the market from two others, over three years.
source: S. Pandey, "Introduction to htaBIM", a vignette of the R package htaBIM (MIT licence).
currency: GBP

strategies:
  Drug C: {yearly_cost: 950}
  Drug B: {yearly_cost: 24160}
  Drug A: {yearly_cost: 31254}

parameters:
  inhabitants: 42000000
  growth: 0.5%
  prevalence: 0.003
  diagnosed: 0.60
  treated: 0.45
  eligible: 0.30
  final_share_a: 0.20
  final_share_b: 0.20

functions:
  "ramp(first, last, year_number)": first + (last - first) * min(year_number / 3, 1)

# Nobody is carried over to the next year, so a person is one year's treatment: the smallest of trees.
tree: {Treated: end}
costs:
  treatment: {tree: {Treated: yearly_cost}}

budget:
  years: 5
  entrants: inhabitants * (1 + growth)^(year - 1) * prevalence * diagnosed * treated * eligible
  without: {Drug C: 0.75, Drug B: 0.25}
  with:
    Drug A: ramp(0, final_share_a, year)
    Drug B: ramp(0.25, final_share_b, year)
    Drug C: rest
  members: inhabitants * (1 + growth)^(year - 1)

scenarios:
  slow_uptake: {description: Drug A reaches 10%, final_share_a: 0.10, final_share_b: 0.22}
  fast_uptake: {description: Drug A reaches 32%, final_share_a: 0.32, final_share_b: 0.18}
