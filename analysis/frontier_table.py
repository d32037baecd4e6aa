"""The frontier of any benefit against any harm, with each strategy's chance of being on it."""

from typing import Any

import polars as pl

from oncosweep.errors import InputError

from .comparison import Comparison
from .frontiers import classify
from .monte_carlo import frontier_probability
from .notices import ILLUSTRATIVE, Notices
from .other_simulators import from_table

NEAR = 0.02  # a near-efficient strategy gives up at most this share of the frontier's gain


def frontier_table(comparison: Comparison, near: float, notices: Notices | None = None) -> pl.DataFrame:
    if not 0 <= near <= 1:
        raise InputError(f"near cannot be {near}. Give a share from 0 to 1, such as {NEAR}.")
    return classify(
        comparison.means.with_columns(probability=frontier_probability(comparison, notices)), near
    )


def named_frontier(comparison: Comparison, benefit: str, harm: str, near: float) -> pl.DataFrame:
    notices = Notices()
    if comparison.illustrative:
        notices.warn(ILLUSTRATIVE)
    table = frontier_table(comparison, near, notices).rename({"icer": "harm_per_benefit"})
    others = ("status", "probability", "harm_per_benefit", "shortfall", "near_efficient")
    if benefit == harm or {benefit, harm} & {*others, *comparison.labels.columns, "strategy"}:
        raise InputError(f"'{benefit}' and '{harm}' must be two different outcomes.")
    outcomes = pl.col("effect").alias(benefit), pl.col("cost").alias(harm)
    return comparison.labelled(table.select("problem", "strategy", *outcomes, *others))


def frontier(
    table: Any,
    benefit: str,
    harm: str,
    *,
    parameter_set: str | None = None,
    point: int | str | None = None,
    near: float = NEAR,
) -> pl.DataFrame:
    """Every strategy of a polars or pandas frame by rising harm, with its status on the frontier.

    The frame is laid out as for `CostEffectiveness`, with these two columns in place of effect and cost.

    >>> table = pl.DataFrame({"strategy": ["none", "a", "b"], "saved": [0, 1, 4], "biopsies": [0, 50, 100]})
    >>> frontier(table, "saved", "biopsies")["status"].to_list()
    ['efficient', 'extendedly dominated', 'efficient']
    """
    return named_frontier(from_table(table, harm, benefit).choose(parameter_set, point), benefit, harm, near)
