"""Integrals of a formula over time, for hazards and state values that change within a stay.

A run needs such an integral for up to millions of people, each between limits of their own, and for a hazard it also
needs the inverse: the time at which the integral reaches a given amount. So a formula is tabulated as a running
integral, and each person's answer is read from the table.

1. Factors that do not change with time are taken out, so that people who differ only in those share a table. So do
   people who differ only in a straight line through which the formula reads time, such as `age + t`.
2. People whose remaining inputs are equal are one *case*. Each case has its own range of time.
3. That range is cut into *pieces* wherever the formula steps or bends. The cuts are found from the formula itself:
   its comparisons, `floor`, `min`, table look-ups and so on.
4. A formula that is constant in each piece is integrated exactly. Any other is fitted in each piece by a polynomial,
   and pieces are halved until the fit holds to a relative 1e-8.

Read the modules in this order:

    separate        step 1: a formula as a sum of products
    pieces          the intervals of many cases, in flat arrays
    breakpoints     step 3: `Integrand`, and where it needs cutting
    polynomials     step 4: the adaptive fit
    integral_table  steps 2 and 4: the running integral, its look-up and its inverse
    sections        its sums, where a hazard is infinite for a time
    roots           Newton's method, for the inverse
    substitution    step 1: one table for all the straight lines
    shared_hazard   a hazard as a sum of terms, which have such tables
    hazard_terms    the tables of one term
    step_table      a quicker table, for a stepwise formula whose steps come at the same times for everyone
    grid            step 2 where all the cases share their times, as in a cohort
    interpolation   that table's costly terms, worked out for a few people and interpolated for the others
    integrals       the nodes through which a hazard's formula uses all this
"""
