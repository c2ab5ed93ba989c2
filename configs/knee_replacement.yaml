# Costs on the moves between states, and QALYs discounted at the middle of each cycle.
#
#   healthsim cohort knee_replacement.yaml
#
# The source does not say when it discounts QALYs. Of the usual conventions, only mid-cycle gives its figures.
format: 1
name: Computer-assisted knee replacement
description: Nine states over ten years of monthly cycles, with costs on moves and mid-cycle discounting.
source: Dong and Buxton (2006), as rebuilt in the vignette SM02-TKR of the R package rdecision.
currency: GBP

time: {unit: month, horizon: 10 years, count: trapezoid}
# Each month earns the mean of its two rows, discounted at its middle. A move is discounted at the month's end.
discount: {costs: 3.5%, effects: 3.5%, timing: mid_cycle}

population: {size: 1000}
states: [Operation, Serious, Minor, Well, Complex revision, Simple revision, Other treatment, Well after revision, Dead]
dead: [Dead]
start: Operation

parameters:
  risk_reduction: {value: 0.34, description: By how much computer assistance lowers each risk of a serious complication}
  c_assistance: {value: 235, description: The extra cost of each operation with computer assistance}
  p_die: {value: 0.00387, description: The monthly probability of death}
  p_die_revised: {value: 0.00492, description: The same during and after a revision}

strategies:
  Conventional: {rr: 1, extra: 0}
  Computer-assisted: {rr: 1 - risk_reduction, extra: c_assistance}

# Serious and Minor are complications.
transitions:
  Operation: {Serious: 0.01495 * rr, Minor: 0.04285, Well: rest}
  Serious: {Minor: 0.01385, Complex revision: 0.02469, Simple revision: 0.00523, Dead: p_die, Other treatment: rest}
  Minor:
    {Serious: 0.00921 * rr, Minor: 0.02505, Simple revision: 0.0025, Other treatment: 0.01701, Dead: p_die, Well: rest}
  Well: {Serious: 0.00921 * rr, Minor: 0.01385, Dead: p_die, Well: rest}
  Complex revision: {Serious: 0.02545 * rr, Dead: p_die_revised, Well after revision: rest}
  Simple revision:
    {Serious: 0.0159 * rr, Minor: 0.00816, Other treatment: 0.01701, Dead: p_die_revised, Well after revision: rest}
  Other treatment: {Serious: 0.00921 * rr, Minor: 0.01385, Simple revision: 0.0025, Dead: p_die, Well: rest}
  Well after revision:
    {Complex revision: 0.02003, Simple revision: 0.01038, Dead: p_die_revised, Well after revision: rest}

costs:
  first_operation:
    leaving: {Operation: 5197 + extra}
  later_treatment:
    transitions:
      any -> Complex revision: 7326 + extra
      any -> Simple revision: 6234 + extra
      any -> Other treatment: 2844
effects:
  qaly:
    states:
      Operation: 0.72
      Serious: 0.35
      Minor: 0.66
      Well: 0.78
      Complex revision: 0.51
      Simple revision: 0.66
      Other treatment: 0.72
      Well after revision: 0.68
measures:
  serious_complications: {transitions: {any -> Serious: 1}}
  deaths: {transitions: {any -> Dead: 1}}
