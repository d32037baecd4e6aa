"""What a cancer registry would count in the cohort, by the exact solver."""

from typing import NamedTuple

from ..arrays import Floats
from .chain import Chain, cancer_deaths, cancer_survival, escapes_others, occupancy


class Counts(NamedTuple):
    """For each year since entry, in a cohort of one."""

    cases: Floats  # [year, stage]
    deaths: Floats  # from the cancer
    person_years: Floats  # of everyone alive, with or without a diagnosis


def _yearly(monthly: Floats) -> Floats:
    """Add up [stage, time of diagnosis, month] within years, as [time of diagnosis and stage, year]."""
    stages, times, _ = monthly.shape
    yearly: Floats = monthly.reshape(stages, times, -1, 12).sum(axis=3)
    return yearly.transpose(1, 0, 2).reshape(stages * times, -1)


class Registry:
    """Keeps what follows a diagnosis, which all chains with the same survival and life table share."""

    def __init__(self, chain: Chain) -> None:
        survival, escapes = cancer_survival(chain), escapes_others(chain)
        deaths = cancer_deaths(survival, escapes)
        self.dies = deaths.sum(axis=2).T  # of the cancer, after a diagnosis at [time, stage]
        self._deaths = _yearly(deaths[..., 1:])
        self._months_lived = _yearly((survival * escapes)[..., :-1])

    def counts(self, chain: Chain) -> Counts:
        state = occupancy(chain)
        diagnosed = state.diagnosed.ravel()
        undiagnosed = (state.healthy + state.undetected.sum(axis=1))[:-1].reshape(-1, 12).sum(axis=1)
        return Counts(
            cases=state.diagnosed[1:].reshape(-1, 12, chain.stages).sum(axis=1),
            deaths=diagnosed @ self._deaths,
            person_years=(undiagnosed + diagnosed @ self._months_lived) / 12,
        )
