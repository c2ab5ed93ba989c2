"""What the patients show without a model: the Kaplan–Meier curve, and the smoothed hazard."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from healthsim_cli.analysis.fitting.patients import Patients
from healthsim_cli.frozen import frozen
from healthsim_cli.stats.arrays import Array
from healthsim_cli.stats.summary import Z_95

_HAZARD_BINS = 200
_FEWEST_AT_RISK = 10  # the smoothed hazard stops where fewer are left


@frozen
class KaplanMeier:
    """A row for time 0, and for each time at which anybody enters, has the event or is censored. Counts are weighted.

    Attributes:
        time: Rising.
        at_risk: Just before that time. At time 0, those who are observed from the start.
        events: At that time.
        censored: At that time.
        survival: Just after it.
    """

    time: Array
    at_risk: Array
    events: Array
    censored: Array
    survival: Array

    @classmethod
    def of(cls, patients: Patients) -> KaplanMeier:
        time = np.unique(np.concatenate([[0.0], patients.time, patients.entry]))
        exits = np.searchsorted(time, patients.time)
        events = np.bincount(exits, patients.weight * patients.event, len(time))
        censored = np.bincount(exits, patients.weight * ~patients.event, len(time))
        entered = np.bincount(np.searchsorted(time, patients.entry), patients.weight, len(time))
        entered[0] = 0
        # Adding up from the end keeps the last numbers exact, so that survival can reach 0.
        at_risk = np.maximum(np.cumsum((events + censored - entered)[::-1])[::-1], events)
        hazard = np.divide(events, at_risk, out=np.zeros(len(time)), where=events > 0)
        return cls(time, at_risk, events, censored, np.cumprod(1 - hazard))

    def columns(self) -> dict[str, Array]:
        """The table, with Greenwood's standard error and 95% limits on the scale of log(−log S)."""
        survival = self.survival
        with np.errstate(all="ignore"):
            terms = np.where(self.events > 0, self.events / (self.at_risk * (self.at_risk - self.events)), 0)
            relative_error = np.sqrt(np.cumsum(terms))
            spread = np.exp(Z_95 * relative_error / -np.log(survival))
            limits = {"se": survival * relative_error, "lower": survival**spread, "upper": survival ** (1 / spread)}
        return vars(self) | limits

    def median(self) -> float:
        """The first time at which survival is a half or less; NaN if there is none."""
        is_reached = self.survival <= 0.5 + 1e-12
        return float(self.time[np.argmax(is_reached)]) if is_reached.any() else np.nan


def median_follow_up(patients: Patients) -> float:
    """The median time to censoring, by the reverse Kaplan–Meier method."""
    return KaplanMeier.of(replace(patients, event=~patients.event)).median()


def smoothed_hazard(patients: Patients, curve: KaplanMeier) -> dict[str, Array]:
    """Events over time at risk, both under a normal kernel, for as long as enough people are at risk.

    `background` is the general population's hazard, as a mean over those who leave near that time.
    """
    mean_weight = patients.weight.mean()
    enough = min(_FEWEST_AT_RISK * mean_weight, curve.at_risk.max() / 2)
    end = curve.time[curve.at_risk >= enough].max()
    edges = np.linspace(0, end, _HAZARD_BINS + 1)
    middles = (edges[:-1] + edges[1:]) / 2
    time_at_risk = np.cumsum(np.diff(curve.time, prepend=0) * curve.at_risk)
    exposure = np.diff(np.interp(edges, curve.time, time_at_risk))
    events, _ = np.histogram(curve.time, edges, weights=curve.events)
    leaving, _ = np.histogram(patients.time, edges, weights=patients.weight)
    background, _ = np.histogram(patients.time, edges, weights=patients.weight * patients.background)

    bandwidth = 0.3 * end * max(patients.event.sum(), 1) ** -0.2
    times = np.linspace(0, end, 51)
    kernel = np.exp(-0.5 * ((times[:, None] - middles) / bandwidth) ** 2)
    with np.errstate(all="ignore"):
        mean_background = np.where(patients.background.any(), kernel @ background / (kernel @ leaving), np.nan)
        return {"time": times, "hazard": kernel @ events / (kernel @ exposure), "background": mean_background}
