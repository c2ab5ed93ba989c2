"""The analyses. Each takes a model, results or data, and gives `Results`.

cea           cost-effectiveness analysis
voi           the value of information
sensitivity   deterministic sensitivity analysis
calibration   parameters fitted to observed targets
fitting       survival curves fitted to patients' times

They share `decision`, the rules of net benefit and dominance, and `groups`, one group's outcomes as arrays.
"""
