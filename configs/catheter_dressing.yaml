# A decision tree with uncertain inputs. &name and *name are YAML's own way of repeating a line.
#
#   healthsim cohort catheter_dressing.yaml
#   healthsim psa catheter_dressing.yaml --draws 100000
#   healthsim dsa catheter_dressing.yaml --threshold ratio_bloodstream=0.1:1
format: 1
name: Catheter dressings
description: A decision tree of costs alone, with a PSA. Three complications occur independently.
source: >-
  Jenks and others, Applied Health Economics and Health Policy 2016;14:135-149, as rebuilt and quoted in the vignette
  DT02-Tegaderm of the R package rdecision 1.3.0.
currency: GBP

parameters:
  rate_bloodstream: {dist: gamma, mean: 1.48, sd: 0.12, description: Bloodstream infections in 1000 catheter days}
  rate_site: {dist: gamma, mean: 0.14, sd: 0.5, description: Site infections in 1000 catheter days}
  p_dermatitis: {dist: beta, alpha: 1, beta: 475}
  ratio_bloodstream: {dist: lognormal, mean: 0.402, sd: 0.682 / 3.92}
  ratio_site: {dist: lognormal, mean: 0.402, sd: 0.682 / 3.92}
  ratio_dermatitis: {dist: lognormal, mean: 1, sd: 0.5}
  c_bloodstream: {dist: gamma, mean: 9900, sd: 3000}
  c_site: {dist: gamma, mean: 100, sd: 30}
  c_dermatitis: {dist: gamma, mean: 6, sd: 3}
  dressings: {dist: gamma, mean: 3, sd: 2}
  days: {dist: gamma, mean: 10, sd: 5, description: Days with the catheter}
  c_standard: 1.54
  c_tegaderm: 6.26

variables:
  risk_bloodstream: rate_bloodstream * days / 1000 * ifelse(via("Tegaderm"), ratio_bloodstream, 1)
  risk_site: rate_site * days / 1000 * ifelse(via("Tegaderm"), ratio_site, 1)
  risk_dermatitis: p_dermatitis * ifelse(via("Tegaderm"), ratio_dermatitis, 1)

tree:
  Dressing: [Standard, Tegaderm]
  Standard: &blood {Blood infected: risk_bloodstream, Blood clear: rest}
  Tegaderm: *blood
  Blood infected: &site {Site infected: risk_site, Site clear: rest}
  Blood clear: *site
  Site infected: &skin {Dermatitis: risk_dermatitis, Skin clear: rest}
  Site clear: *skin
  Dermatitis: end
  Skin clear: end

costs:
  dressing: {tree: {Standard: dressings * c_standard, Tegaderm: dressings * c_tegaderm}}
  complications: {tree: {Blood infected: c_bloodstream, Site infected: c_site, Dermatitis: c_dermatitis}}

scenarios:
  Low risk:
    rate_bloodstream: {dist: gamma, mean: 0.30, sd: 0.102}
