"""The axes along which a formula's inputs vary. Each strategy, state and component gets nodes of its own."""

from healthsim_cli.formulas.graph import DriftingAxis, leaf

DRAW = "draw"  # parameter values; a leaf that a run gives no value is NaN
ROW = "row"  # columns of the population
PERSON = "person"  # the uniform number behind each drawn attribute
TRACKER = DriftingAxis("tracker")
TIME = DriftingAxis("time")
TIME_IN_STATE = DriftingAxis("time_in_state")
CHANCE = "chance"  # the uniform number behind each distribution in an event's `set`
THRESHOLD = "threshold"  # the hazard that a person can still meet before an event fires
CURED = "cured"  # by event: 1 for a person who is cured of it, and otherwise 0
UNTIL = "until"  # the reading of an event's clock at the end of a stay

# These are replaced by constants when a formula is put to use, so engines never see them.
STATE = "state"
PREVIOUS_STATE = "previous_state"
COMPONENT = "component"
NO_COLUMN = "no column"  # stands for a table curve in a state for which it names no column

NUMBER = "#"  # as a leaf's name: which draw, row or person this is
IS_PSA = "#psa"  # as the name of a leaf of the DRAW axis: 1 in a PSA, and otherwise 0

NOW = leaf(TIME)
IN_STATE = leaf(TIME_IN_STATE)

ABSOLUTE_TOLERANCE = 1e-9  # how far apart two times, or a sum of shares and 1, may be and still count as equal
