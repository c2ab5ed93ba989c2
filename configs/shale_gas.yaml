# A decision tree with later decisions. With a willingness to pay of 1, net benefit is income less cost.
#
#   healthsim cohort shale_gas.yaml --wtp 1
format: 1
name: Shale gas
description: A decision tree with a second decision, which follows a test. Each distinct policy is a strategy.
source: >-
  Kamiński and others, Central European Journal of Operations Research 2018;26:135-159, figure 7, as rebuilt in the
  vignette DT03-ShaleGas of the R package rdecision 1.3.0.
effect_unit: income

parameters:
  p_gas: 0.7
  sensitivity: 0.9
  specificity: 0.7

# Whether there is gas is settled first. The owner does not see it: a decision has one choice, whatever path led to it.
tree:
  Ground: {Gas: p_gas, Land: rest}
  Gas: Land
  Land: [Sell, Dig, Test]
  Test: {Positive: 'ifelse(via("Gas"), sensitivity, 1 - specificity)', Negative: rest}
  Positive: [Sell, Dig]
  Negative: [Sell, Dig]
  Sell: end
  Dig: end

costs:
  work: {tree: {Test: 50, Dig: 300}}

effects:
  income: {tree: {Land -> Sell: 800, Positive -> Sell: 1000, Negative -> Sell: 600, Dig: 2500 * via("Gas")}}
