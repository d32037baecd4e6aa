"""Tabled survival as cumulative hazard."""

import numpy as np

from .arrays import Floats


def cumulative_hazard_at(years: Floats, points: list[tuple[float, float]], which: str) -> Floats:
    """-log S from (year, survival) points: linear between them, and the last hazard continues.

    `which` names the curve in errors.
    """
    times, survival = np.array([(0.0, 1.0), *sorted(points)]).T
    if (np.diff(times) == 0).any():
        raise ValueError(f"{which} has two rows for one year; choose one group with `where`")
    if (rises := np.diff(survival) > 0).any():
        raise ValueError(f"survival of {which} rises at year {times[1:][rises][0]:g}")
    hazard = -np.log(survival)
    last = (hazard[-1] - hazard[-2]) / (times[-1] - times[-2])
    return np.asarray(np.interp(years, times, hazard) + last * np.maximum(years - times[-1], 0))
