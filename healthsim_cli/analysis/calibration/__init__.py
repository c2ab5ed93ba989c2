"""Bayesian calibration: fits a model's parameters to observed targets, and samples their posterior.

The method
----------
A parameter's distribution, or else its range, is its prior. Each target has a normal, binomial or Poisson likelihood,
which is written as a residual whose half square is −log likelihood. All the work is done on *scores*: the parameters
transformed so that their prior is independent standard normal. The log posterior is then −½ times a sum of squares,
of the residuals and the scores. Values at which the model is invalid have a likelihood of 0.

1. The best fit. The priors are sampled, and multi-start nonlinear least squares from the best of those points finds
   the posterior's modes, each with its Laplace (Gauss-Newton) approximation. The fit that is reported is the maximum
   a posteriori (MAP) estimate on the parameters' own scale. It is refined from the modes, and checked against the
   sample once there is one.
2. The sample, by importance sampling, which unlike MCMC can run the model in large batches.
   a. If a cohort's posterior is a thin, curved ridge, randomize-then-optimize (RTO) is tried first.
   b. Otherwise, or if RTO cannot reach all of the ridge, incremental mixture importance sampling (IMIS) starts from
      the priors and the modes, and adds components until the effective sample size is large enough. Some components
      match the moments of the sample so far, as in adaptive multiple importance sampling (AMIS).
   c. On a curved ridge, probes by randomized maximum likelihood look for parts that either sampler has missed.
3. Systematic resampling turns the weighted sample into draws of equal weight.

An engine that simulates individuals uses common random numbers. Its likelihood still moves in small jumps and costs
far more, so it gets wider finite differences and fewer runs: see `Posterior.is_smooth`.

Reading order
-------------
    calibrate            `run_calibration`: the steps above, in order
    targets              a target, and its likelihood
    priors               from scores to parameter values
    predictions          from parameter values to the model's value for each target
    posterior            those three together, and their derivatives
    best_fit             step 1
    sample               a weighted sample, and step 3
    importance_sampler   steps 2 and 2b, with its proposal distribution in `mixture`
    ridge_sampler        step 2a
    ridge_probes         step 2c

Around the method, `target_columns`, `target_table`, `target_quantities` and `target_observations` read the targets,
`fitted_parameters` chooses what to fit, `tables` lays out the results, and `identifiability` and `diagnostics` give
the warnings.
"""
