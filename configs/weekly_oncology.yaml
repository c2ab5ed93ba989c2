# A partitioned survival model in weekly cycles, each discounted at its start, with prices that fall off patent.
#
#   healthsim cohort weekly_oncology.yaml
#   healthsim cohort weekly_oncology.yaml --scenario price_erosion
#
# The source is a demonstration, and not a submission to an agency.
format: 1
name: Weekly oncology
description: Partitioned survival over twenty years of weeks, discounted as heemod does, with price erosion.
source: The article on cost-effectiveness applications of the R package dynamicpv (Merck).
currency: USD

time: {unit: week, horizon: 1044, count: trapezoid}
# Each week earns the mean of its two rows, discounted at its start. heemod calls this the life-table method.
discount: {costs: 3%, effects: 3%, timing: cycle_start}

states: [Progression-free, Progressed, Dead]
dead: [Dead]

# Prices are for a week. The drug's price falls by `cut`, evenly between the weeks `cut_from` and `cut_to`.
strategies:
  Standard care:
    {hr_pfs: 1, hr_os: 1, price: 400, c_admin: 50, p_ae: 0.08, c_later: 1200, cut: 0.7, cut_from: 121, cut_to: 174}
  New:
    {hr_pfs: 0.5, hr_os: 0.6, price: 1500, c_admin: 75, p_ae: 0.10, c_later: 300, cut: 0.5, cut_from: 278, cut_to: 330}

parameters:
  erosion: {value: false, description: Whether prices fall when the drugs lose exclusivity}

functions:
  "price_in(week_number)": price * (1 - erosion * cut * clip((week_number - cut_from) / (cut_to - cut_from), 0, 1))

survival:
  pfs: {dist: exponential, rate: 1/50, hazard_ratio: hr_pfs}
  os: {dist: lognormal, meanlog: 4, sdlog: 1, hazard_ratio: hr_os}
partition: {Progression-free: pfs, Progressed: os}

costs:
  # The source charges one price for both rows of a week. A value is read on each row, so the drug comes in halves:
  # for the row that begins week number `cycle + 1`, and for the row that ends week number `cycle`.
  drug_first_half: {states: {Progression-free: price_in(cycle + 1) / 2}, per: week, count: start}
  drug_second_half: {states: {Progression-free: price_in(cycle) / 2}, per: week, count: end}
  administration: {states: {Progression-free: c_admin}, per: week}
  management: {states: {Progression-free: 80, Progressed: 20}, per: week}
  adverse_events: {states: {Progression-free: p_ae * 2000}, per: week, discount: 0}
  later_lines: {states: {Progressed: c_later}, per: week}
effects:
  qaly: {states: {Progression-free: 0.8, Progressed: 0.6}}

scenarios:
  price_erosion: {description: Prices fall when the drugs lose exclusivity, erosion: true}
