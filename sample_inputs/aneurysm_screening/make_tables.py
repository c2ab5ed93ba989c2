"""Writes the synthetic tables of the aneurysm example, into this folder or the one named after the script."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

PREVALENCE = 0.0042756  # of a diameter of 3 cm or more, as in the source


def diameters():
    """Normal aortas are log-normal about 1.75 cm. Each millimetre above 3 cm makes an aneurysm a fifth rarer."""
    y0 = np.arange(10, 71) / 10
    is_large = y0 >= 3
    normal = np.exp(-0.5 * (np.log(y0 / 1.75) / 0.17) ** 2) / y0 * ~is_large
    large = 0.8 ** (10 * y0) * is_large
    share = (1 - PREVALENCE) * normal / normal.sum() + PREVALENCE * large / large.sum()
    return pd.DataFrame({"y0": y0, "share": share})


def other_death():
    """Survival from age 65, with a Gompertz hazard that starts at 0.007 a year."""
    time = np.arange(31)
    return pd.DataFrame({"time": time, "survival": np.exp(-0.007 / 0.115 * np.expm1(0.115 * time))})


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    diameters().to_csv(folder / "synthetic_diameters.csv", index=False, float_format="%.6g")
    other_death().to_csv(folder / "synthetic_other_death.csv", index=False, float_format="%.6g")
