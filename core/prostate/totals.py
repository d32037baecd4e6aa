"""Runs the sweep kernel over a range of men, and turns its sums into the model's outcomes."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ..arrays import Ints
from ..economics import Discounting
from ..protocol import UNIT
from .adaptive import GROUP, empty_group
from .management import Care
from .masks import BITS
from .natural_history import Lives
from .parameters import ENTRY_AGE, Costs, Utilities
from .screening import Tests, bench_for
from .strategy import BIOPSIES, Rules, Strategy, rules_of
from .sums import SUMMED, VISITS, Sums, empty_sums
from .sweep_kernel import Batch, Families, sweep_adaptive, sweep_fixed
from .tally import BIOPSY_YEARS, PSA_TEST_YEARS

_COUNTS = (
    *("screens", "psa_tests", "true_positives", "false_positives", "true_negatives", "false_negatives"),
    *("biomarker_tests", "mris", "biopsies", "total_biopsies", "other_deaths", "never_diagnosed"),
)
OUTCOMES = (
    *_COUNTS,
    *(name for name in SUMMED if "." not in name),
    *(f"costs.{name}" for name in Costs.model_fields),
    *(f"utilities.{name}" for name in Utilities.model_fields),
)


def _family(strategy: Strategy) -> tuple[float, str, bool]:
    return strategy.psa_threshold, strategy.pathway, strategy.biomarker


def _invited(rules: Rules) -> int:
    """Every birthday that any of these strategies may use."""
    return int(np.bitwise_or.reduce(rules["schedule"], initial=0))


class Grid:
    """A list of strategies, ready for the kernels."""

    def __init__(self, strategies: Sequence[Strategy]) -> None:
        self.rules = rules_of(strategies)
        is_adaptive = np.array([strategy.adaptive for strategy in strategies], dtype=bool)
        self._adaptive = self.rules[is_adaptive]
        order = sorted(np.flatnonzero(~is_adaptive).tolist(), key=lambda index: _family(strategies[index]))
        sizes = [
            len(list(members)) for _, members in groupby(order, lambda index: _family(strategies[index]))
        ]
        fixed = self.rules[order]
        self._families = Families(
            leaders=fixed[np.cumsum([0, *sizes])[:-1]],
            starts=np.cumsum([0, *sizes]),
            rows=fixed["row"].copy(),
            schedules=fixed["schedule"].copy(),
            invited=_invited(fixed),
            psa_floor=float(fixed["threshold"].min(initial=np.inf)),
            psa_ceiling=float(fixed["threshold"].max(initial=0)),
            with_biomarker=bool(fixed["biomarker"].any()),
        )
        self._family_of_fixed = np.repeat(np.arange(len(sizes)), sizes)
        self._on_schedule = (fixed["schedule"][:, None, None] >> np.arange(BITS) & 1).astype(np.uint16)

    def run(
        self, lives: Lives, cells: Ints, subgroups: Ints, setting: tuple[Tests, Care, Discounting]
    ) -> Ints:
        """OUTCOMES of up to MOST_MEN lives, as [strategy, outcome]. Adds to `subgroups` on the way."""
        families, adaptive = self._families, self._adaptive
        batch = Batch(lives, cells, *setting, bench_for(_invited(self.rules)))
        sums = empty_sums(len(self.rules) + 1, len(families.leaders), subgroups)
        sweep_fixed(batch, families, np.zeros((len(self.rules), 2), np.int64), sums)
        invited_yearly = (sums.family_visits + sums.visits[0])[self._family_of_fixed]
        sums.visits[families.rows] = invited_yearly * self._on_schedule - sums.visits[families.rows]
        sums.visits[0] = 0
        if len(adaptive):
            found = np.zeros((len(adaptive) + 1, GROUP), np.int64)
            with_biomarker = bool(adaptive["biomarker"].any())
            sweep_adaptive(batch, adaptive, _invited(adaptive), with_biomarker, empty_group(), found, sums)
        sums.courses[1:] += sums.courses[0]
        return self._outcomes(sums, len(lives), batch.discounting)

    def _outcomes(self, sums: Sums, men: int, discounting: Discounting) -> Ints:
        out = dict(zip(SUMMED, sums.courses.T[: len(SUMMED)], strict=True))
        visits = dict(zip(VISITS, sums.visits.transpose(1, 0, 2), strict=True))
        count = {name: by_age.sum(axis=1, dtype=np.int64) * UNIT for name, by_age in visits.items()}
        biomarker, kind = (np.append(0, self.rules[field]) for field in ("biomarker", "biopsy"))
        out["screens"] = out["psa_tests"] = count["tested"]
        out["false_positives"] = count["referred_healthy"]
        out["true_positives"] = count["referred"] - count["referred_healthy"]
        out["true_negatives"] = count["tested_healthy"] - count["referred_healthy"]
        out["false_negatives"] = count["tested"] - count["tested_healthy"] - out["true_positives"]
        out["biomarker_tests"] = count["referred"] * biomarker
        out["mris"], out["biopsies"] = count["mri"], count["biopsy"]
        out["total_biopsies"] = count["biopsy"] + out["surveillance_biopsies"] + out["clinical_diagnoses"]
        out["other_deaths"] = men * UNIT - out["cancer_deaths"]
        out["never_diagnosed"] = men * UNIT - out["screen_diagnoses"] - out["clinical_diagnoses"]

        present_value = np.rint(discounting.factor[ENTRY_AGE : ENTRY_AGE + BITS] * UNIT).astype(np.int64)
        out["costs.psa_test"] = visits["tested"] @ present_value
        out["costs.biomarker"] = visits["referred"] @ present_value * biomarker
        out["costs.mri"] = visits["mri"] @ present_value
        biopsies = visits["biopsy"] @ present_value
        for index, name in enumerate(f"costs.{name}_biopsy" for name in BIOPSIES):
            out[name] = out.get(name, 0) + biopsies * (kind == index)
        out["utilities.psa_test"] = visits["tested"] @ _after_birthdays(discounting, PSA_TEST_YEARS)
        out["utilities.biopsy"] += visits["biopsy"] @ _after_birthdays(discounting, BIOPSY_YEARS)
        return np.stack([out[name] for name in OUTCOMES], axis=1)


def _after_birthdays(discounting: Discounting, years: float) -> Ints:
    """Discounted time in a short state that starts on each birthday, weighted by background utility."""
    force = discounting.force
    with np.errstate(invalid="ignore"):
        duration = np.where(force > 0, -np.expm1(-force * years) / force, years)
    weights = (discounting.factor * discounting.utility * duration)[ENTRY_AGE : ENTRY_AGE + BITS]
    return np.asarray(np.rint(weights * UNIT), dtype=np.int64)
