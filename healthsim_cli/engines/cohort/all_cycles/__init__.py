"""Solves a long Markov cohort for all its cycles at once, with the same results as the loop over cycles.

Write t for the cycle, u for the cycles spent in a state, and x(t, u) for the share of the cohort that is there. Most
formulas are a sum of a few terms f(t) × g(u), so each is worked out once for every t and once for every u, and never
for every pair. All that is then needed of a state, for its flows, values and trace, is a few sums

    Σ x(t, u) × g(u), over u, for each t.

The states are taken in an order in which the entrants e(t) of each are known before its turn comes:

- A state with no tunnel follows x(t + 1) = stay(t) × x(t) + e(t + 1), which takes log₂(cycles) array operations.
- If staying in a tunnel depends only on u, then x(t, u) = e(t − u) × S(u), where S is the share who stay for u cycles.
  Each sum is then a convolution of e with S × g. States that share a clock have an S from each of them to each other.
- If staying is a(t) × b(u), as with a background risk of death, the same holds for e ÷ A, where A is the running
  product of a. The result is multiplied by A.
- States that people can come back to, and tunnels in which staying is no such product, are stepped through the cycles
  together, as one array.

The loop over cycles is the general method. It runs every model that has `at` events, cures, or a formula that is no
such sum. It also runs any block of draws in which a formula may be invalid anywhere, since it alone can tell whether
anybody meets that value, and who. Read the modules in this order:

    run       the entry point: when this method is used, and the totals that it gives
    terms     a formula as a sum of terms f(t) × g(u)
    plan      what each state needs, and the order of the *stages*: the sets of states that are solved together
    tables    the values of f and g, and whether a formula is valid everywhere
    one_way   the sums of the states that nobody comes back to
    series    convolution, and the recurrence of a state with no tunnel
    stepping  the sums of the other states

Arrays broadcast to (stratum, draw, cycle) unless it says otherwise. The last axis is t or u.
"""
