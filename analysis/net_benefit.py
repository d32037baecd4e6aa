"""Net benefit, and what its spread over draws says: acceptability, expected loss and EVPI."""

import polars as pl

from .comparison import Comparison
from .frontiers import ROUNDING

_BENEFIT = pl.col("wtp") * pl.col("effect") - pl.col("cost")
_SLACK = ROUNDING * (pl.col("wtp") * pl.col("effect").abs() + pl.col("cost").abs())


def _at(rows: pl.DataFrame, comparison: Comparison, wtps: list[float] | None) -> list[pl.LazyFrame]:
    """The rows with a column `wtp`: once for each one given, or else at each problem's own."""
    if wtps:
        return [rows.lazy().with_columns(wtp=pl.lit(wtp, pl.Float64)) for wtp in wtps]
    own = {problem.number: problem.wtp for problem in comparison.problems}
    return [rows.lazy().with_columns(wtp=pl.col("problem").replace_strict(own, return_dtype=pl.Float64))]


def net_benefits(comparison: Comparison, wtps: list[float] | None) -> pl.DataFrame:
    """The means at each willingness to pay, with net benefits; `best` marks the first of the highest."""
    benefit, decision = pl.col("net_monetary_benefit"), ("problem", "wtp")
    leading = benefit + _SLACK >= benefit.max().over(decision)
    return (
        pl.concat(_at(comparison.means, comparison, wtps))
        .with_columns(
            net_monetary_benefit=_BENEFIT,
            net_health_benefit=pl.when(pl.col("wtp") > 0).then(_BENEFIT / pl.col("wtp")),
        )
        .with_columns(
            best=leading & (leading.cum_sum().over(decision) == 1),
            behind=pl.when(leading).then(0.0).otherwise(benefit.max().over(decision) - benefit),
        )
        .collect()
    )


def acceptability(comparison: Comparison, wtps: list[float] | None) -> pl.DataFrame:
    """`net_benefits` with the share of draws each strategy wins, its expected loss, and the EVPI.

    Strategies that tie in a draw share it. The expected loss is the mean shortfall from each draw's
    winner, and EVPI is the least expected loss.
    """
    means = net_benefits(comparison, wtps)
    winners = pl.concat(
        rows.filter(_BENEFIT.max().over("case") <= _BENEFIT + _SLACK).select(
            "problem", "wtp", "option", share=1 / pl.len().over("case"), benefit=_BENEFIT
        )
        for rows in _at(comparison.rows, comparison, wtps)
    )
    share, decision = pl.col("share"), ("problem", "wtp")
    wins = winners.group_by(*decision, "option").agg(share.sum(), won=(share * pl.col("benefit")).sum())
    informed = pl.col("won").sum().over(decision) / pl.col("draws")
    evpi = informed - pl.col("net_monetary_benefit").max().over(decision)
    return (
        means.lazy()
        .join(wins, on=[*decision, "option"], how="left", maintain_order="left")
        .with_columns(
            probability=share.fill_null(0) / pl.col("draws"),
            evpi=pl.when(evpi > _SLACK.max().over(decision)).then(evpi).otherwise(0.0),
        )
        .with_columns(expected_loss=pl.col("evpi") + pl.col("behind"))
        .collect()
    )
