"""The axes of a model's formulas: the kinds of input along which a formula's value can vary.

Each leaf of a formula's graph lies along one axis, and an engine supplies the leaves' values in a `Scope`. There is
no axis for the strategy, since each strategy is bound to formulas of its own.
"""

from healthsim_cli.formulas.graph import DriftingAxis, leaf

DRAW = "draw"  # parameter values; a leaf to which a run gives no value is NaN
STRATUM = "stratum"  # the columns of the population table, which has a row for each stratum
PERSON = "person"  # the uniform random number behind each draw in an attribute or a tracker's `initial`
TRACKER: str = DriftingAxis("tracker")  # the trackers' values
TIME: str = DriftingAxis("time")  # the time since the start of the model
TIME_IN_STATE: str = DriftingAxis("time_in_state")  # the time since entering the state
CHANCE = "chance"  # the uniform random number behind each draw in an event's `set` or a tracker's `update`
EARLIEST = "earliest"  # for a scheduled event's `at` and `due`: the earliest time on its clock at which it may fire
DELAY = "delay"  # for `sets` and `updates`: how long ago the event fell due, which is 0 but at a cycle's end
THRESHOLD = "threshold"  # the further cumulative hazard at which an event happens to a person
CURED = "cured"  # for each event, 1 for a person who is cured of it, and otherwise 0
UNTIL = "until"  # the time on an event's clock at the end of a stay

# Binding replaces these with constants wherever a formula is used, so engines never see them.
STATE = "state"
PREVIOUS_STATE = "previous_state"
COMPONENT = "component"
VIA = "via"  # for each node of the tree, whether a path has passed it
NO_COLUMN = "no column"  # stands for a `table` curve in a state for which it names no column

# Leaves with a special name.
NUMBER = "#"  # along DRAW, STRATUM or PERSON: the index of the draw, the stratum or the person
IS_PSA = "#psa"  # along DRAW: 1 in a PSA, and otherwise 0

# The leaves of the two clocks.
NOW = leaf(TIME)
IN_STATE = leaf(TIME_IN_STATE)

ABSOLUTE_TOLERANCE = 1e-9  # by which two times, or a sum of probabilities and 1, may differ and still count as equal
