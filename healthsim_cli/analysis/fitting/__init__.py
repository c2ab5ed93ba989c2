"""Fits survival curves to patients' times, and rebuilds patients from a published figure.

Read the modules in this order:

    fit                    `run_fit`: the steps from a table of patients to `Results`
    patients               reads and checks that table
    groups                 the patients who are fitted together, with their covariates as columns of numbers
    fitted_curve           fits one model to one group, and says whether it reached a true maximum
    parameterisation       each model as linear predictors, with starting values, and the way back to its own terms
    hazards                each family's hazard as a function of those predictors, with its derivatives
    likelihood             the log-likelihood, with its gradient and Hessian
    maximise               finds its maximum, or finds that there is none
    predictions            survival, medians and restricted means, with intervals
    times                  the horizon and the landmarks
    kaplan_meier           the observed survival and hazard
    proportional_hazards   the Cox model, and the test of its assumption
    tables                 the result tables

    reconstruct            `run_reconstruction`: the steps from a digitised figure to patients
    digitised              reads and cleans the points, and reads the numbers at risk
    guyot                  the method
"""
