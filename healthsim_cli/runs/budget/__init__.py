"""Budget impact: a payer's yearly spending without a change and with it.

There are two clocks. How many people start, their shares among the strategies, and prices follow the calendar. What
one person costs follows the time since they started. Read the modules in this order.

    calendar        the cycles of the budget's years, and the `budget` block's values in each
    person_costs    what one person costs in each cycle after starting, from any engine
    spending        the two put together: each world's spending, by year
    run             the entry point, `run_budget`, and its tables
"""
