# The budget impact of a cancer drug: one person starts each week, uptake rises, and prices follow the calendar.
#
#   healthsim budget weekly_budget.yaml
#   healthsim budget weekly_budget.yaml --scenario changing_prices
#
# It has the patients of weekly_oncology.yaml. The source is a demonstration, and not a submission to an agency.
format: 1
name: Weekly budget
description: Five years of weekly starters on a partitioned survival model.
source: D. Muston, "Budget Impact Applications", a vignette of the R package dynamicpv 0.4.1.
currency: USD

time: {unit: week, horizon: 5 years, count: trapezoid}
states: [Progression-free, Progressed, Dead]
dead: [Dead]

# Prices are for a week. The drug's price falls by `cut`, evenly between the calendar weeks `cut_from` and `cut_to`.
strategies:
  Standard care:
    {hr_pfs: 1, hr_os: 1, price: 400, c_admin: 50, p_ae: 0.08, c_later: 1200, cut: 0.7, cut_from: 121, cut_to: 174}
  New:
    {hr_pfs: 0.5, hr_os: 0.6, price: 1500, c_admin: 75, p_ae: 0.10, c_later: 300, cut: 0.5, cut_from: 278, cut_to: 330}

parameters:
  inflation: {value: 0, description: The yearly rise in the drugs' prices}
  erosion: {value: false, description: Whether prices fall when the drugs lose exclusivity}

survival:
  pfs: {dist: exponential, rate: 1/50, hazard_ratio: hr_pfs}
  os: {dist: lognormal, meanlog: 4, sdlog: 1, hazard_ratio: hr_os}
partition: {Progression-free: pfs, Progressed: os}

costs:
  drug: {states: {Progression-free: price}, per: week}
  administration: {states: {Progression-free: c_admin}, per: week}
  management: {states: {Progression-free: 80, Progressed: 20}, per: week}
  adverse_events: {states: {Progression-free: p_ae * 2000}, per: week}
  later_lines: {states: {Progressed: c_later}, per: week}

# In this block `cycle` and `years` are calendar time. The first week is cycle 0.
budget:
  years: 5
  entrants: 1
  per: cycle
  without: Standard care
  with: {New: "min((cycle + 1) / 104, 1)", Standard care: rest}
  prices:
    drug: (1 + inflation)^years * (1 - erosion * cut * clip((cycle + 1 - cut_from) / (cut_to - cut_from), 0, 1))

scenarios:
  changing_prices: {description: Prices rise and then fall off patent, inflation: 2.5%, erosion: true}
