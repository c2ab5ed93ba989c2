"""Probability distributions for parameters and attributes.

Read the modules in this order:

    distributions      `Distribution`, which the rest of the package uses; also the Dirichlet and covariance matrices
    parameterisations  the ways of giving each distribution, such as a beta by its mean and standard error
    standard           each distribution in its textbook parameters
    intervals          the beta or gamma that has a given 95% interval
"""
