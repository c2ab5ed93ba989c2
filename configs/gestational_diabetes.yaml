# A decision tree with no states and no time. via("Node") lets a shared subtree depend on the way to it.
#
#   healthsim check gestational_diabetes.yaml
#   healthsim cohort gestational_diabetes.yaml --wtp 170000 --plots
format: 1
name: Screening for gestational diabetes
description: A decision tree for a diagnostic test, in which three strategies share the subtrees of testing and of birth.
source: >-
  A. Pakhare, HTA-R-Workshop-2026, day 1, session 3 (github.com/drpakhare/HTA-R-Workshop-2026, CC BY 4.0).
  These are teaching values.
currency: INR

parameters:
  prevalence: 0.12
  p_high_risk: 0.6
  prevalence_high_risk: 0.18
  prevalence_low_risk: 0.03
  p_symptoms: {value: 0.25, description: The share of cases found without screening}
  sensitivity: 0.90
  specificity: 0.85
  p_adverse_treated: 0.10
  p_adverse_missed: 0.35
  p_adverse_healthy: 0.05
  c_assessment: 50
  c_test: 250
  c_treatment: 8000
  c_adverse: 45000
  c_normal: 5000
  q_adverse: 0.65
  q_treated: 0.82
  q_untreated: 0.90

variables:
  p_diabetes: ifelse(via("High risk"), prevalence_high_risk, ifelse(via("Low risk"), prevalence_low_risk, prevalence))
  p_found: ifelse(via("Test"), sensitivity, via("No screening") * p_symptoms)
  p_adverse: ifelse(via("Healthy"), p_adverse_healthy, ifelse(via("Treated"), p_adverse_treated, p_adverse_missed))

tree:
  Policy: [No screening, Risk-based, Universal]
  No screening: {Diabetes: p_diabetes, Healthy: rest}
  Risk-based: {High risk: p_high_risk, Low risk: rest}
  Universal: Test
  High risk: Test
  Low risk: {Diabetes: p_diabetes, Healthy: rest}
  Test: {Diabetes: p_diabetes, Healthy: rest}
  Diabetes: {Treated: p_found, Untreated: rest}
  Healthy: {Treated: via("Test") * (1 - specificity), Untreated: rest}
  Treated: {Adverse: p_adverse, Normal: rest}
  Untreated: {Adverse: p_adverse, Normal: rest}
  Adverse: end
  Normal: end

costs:
  screening: {tree: {Risk-based: c_assessment, Test: c_test}}
  treatment: {tree: {Treated: c_treatment}}
  birth: {tree: {Adverse: c_adverse, Normal: c_normal}}

effects:
  qalys: {tree: {Adverse: q_adverse, Treated -> Normal: q_treated, Untreated -> Normal: q_untreated}}

measures:
  adverse_births: {tree: {Adverse: 1}}
  true_positives: {tree: {Diabetes -> Treated: 1}}
  false_positives: {tree: {Healthy -> Treated: 1}}

scenarios:
  Perfect specificity: {specificity: 1}
