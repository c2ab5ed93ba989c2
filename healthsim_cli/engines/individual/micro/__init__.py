"""The microsimulation engine: individuals, a cycle at a time.

In each cycle everyone accrues the values of their state, and then one random number chooses their transition. Any `at`
events that fell due during the cycle fire at its end. That is the whole of the method, and these modules hold it:

    engine               the entry point, which chooses between the two ways of running a block
    simulation           the loop over cycles, with one element of a batch for each person
    scheduled            the `at` events that fall due within a cycle

The rest is a fast path, which gives each person the same path and, but for rounding, the same totals. People with the
same draw, stratum, state, time in state, trackers and cures have the same *profile*, and so the same probabilities and
values. A million people may have only a few dozen profiles, so formulas are evaluated for the profiles, and all that is
left to do for a person is to take a random number and look up tables.

The tables are indexed by *slot*, which is a profile together with one of its transitions: profile × width + transition,
where the width is a power of two. Profiles are numbered anew in every cycle, and profile 0 has those who have left the
model. With a width of 2, one cycle might have:

    slot   profile   transition   cumulative probability   first slot of the next profile
    2      1: Well   to Sick      0.2                      4
    3      1: Well   stay         ∞                        2
    4      2: Sick   to Dead      0.3                      0
    5      2: Sick   stay         ∞                        4

A person in Well whose random number is 0.7 takes slot 3, is due that slot's costs and effects, and starts the next
cycle at slot 2.

A state value may also read a person's own attributes, if it is a sum of terms of the form *personal factor* × a value
of the profile, such as `weight * price`. Strategies that differ only in their values share the work on the people.

    fast_path            the loop over cycles, which passes tables between the profiles and the people
    profiles             the profiles of one strategy: the ordinary simulation, with an element for each profile
    stepper              the people: the slot that each takes, and what each accrues
    profile_accumulator  what profiles have accrued, kept until it can be passed on to their people
    movement             which models can take the fast path, and which strategies can share it
"""
