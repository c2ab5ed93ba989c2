"""Warnings about events that follow the rules, but are unlikely to do what their author means.

    event_structure      what the other modules ask of a strategy's events: what they read, and where they lead
    stale_probabilities  before a run: a `to` that reads a tracker as it was before the event's own `set`
    coarse_cycles        before a run by cycles: events that would come clearly less often than in continuous time
    rescheduling_risks   before a run: the transitions that change the time of an `at` event, and what could go wrong
    rescheduling         during and after a run of individuals: which of those things did go wrong

The engines import this package, so it imports none of them.
"""
