"""Efficient frontiers as polars queries: the non-dominated set, and the convex hull within it.

Each query takes a row for each strategy, with a `cost` (or any harm) to keep low and an `effect` (or any
benefit) to raise. Rows that share a `problem` compete; of identical ones, the first wins.
"""

import polars as pl

EFFICIENT, EXTENDEDLY_DOMINATED, DOMINATED = "efficient", "extendedly dominated", "dominated"

# Numbers this close, relative to their size, differ by rounding alone: a file written with 15 digits is
# good to 1e-14. Real differences between screening strategies go down to 1e-7 of a lifetime's QALYs.
ROUNDING = 1e-12

_COST, _EFFECT = pl.col("cost"), pl.col("effect")


def _level(value: pl.Expr) -> pl.Expr:
    """In rows sorted by problem and value: a rank that rounding does not split, rising across problems."""
    rises = (value.diff() > ROUNDING * value.abs()) | (pl.col("problem") != pl.col("problem").shift())
    return rises.fill_null(True).cum_sum()


def non_dominated(points: pl.DataFrame) -> pl.DataFrame:
    """The rows that no other matches or beats on both counts, by problem and cost, with their `row`."""
    level = pl.col("effect_level")
    return (
        points.lazy()
        .select("problem", "cost", "effect")
        .with_row_index("row")
        .sort("problem", "effect")
        .with_columns(effect_level=_level(_EFFECT))
        .sort("problem", "cost")
        .with_columns(cost_level=_level(_COST))
        .sort("cost_level", level, "row", descending=[False, True, False])
        .filter(level > level.cum_max().shift(fill_value=0))
        .select("row", "problem", "cost", "effect")
        .collect()
    )


def convex_hull(rising: pl.DataFrame) -> pl.DataFrame:
    """The rows of `non_dominated` that no mix of two others beats. Points on a straight stretch stay.

    Quickhull, for all problems at once: drop what lies under the chord between known corners, and make
    the point highest above it a corner.
    """
    corner, height, slack = pl.col("corner"), pl.col("height"), pl.col("slack")
    cost, effect = pl.when(corner).then(_COST), pl.when(corner).then(_EFFECT)
    slope = (effect.backward_fill() - effect.forward_fill()) / (cost.backward_fill() - cost.forward_fill())
    size = effect.abs().forward_fill() + effect.abs().backward_fill()
    size += slope * (cost.abs().forward_fill() + cost.abs().backward_fill())
    highest = height.max().over("chord")

    problem = pl.col("problem")
    hull = rising.with_columns(corner=problem.is_first_distinct() | problem.is_last_distinct())
    while not hull["corner"].all():
        hull = (
            hull.lazy()
            .with_columns(
                chord=corner.cum_sum(),
                height=pl.when(~corner).then(
                    _EFFECT - effect.forward_fill() - slope * (_COST - cost.forward_fill())
                ),
                slack=ROUNDING * size,
            )
            .filter(corner | (height >= -slack))
            .with_columns(corner=corner | (height == highest) | (highest <= slack))
            .collect()
        )
    return hull.select(rising.columns)


def classify(points: pl.DataFrame, near: float) -> pl.DataFrame:
    """Add `status`, the steps along the hull, `shortfall` and `near_efficient`; sort by problem and cost.

    The shortfall is the effect that the hull offers at the same cost, less the strategy's own. `near` is
    the share of the hull's gain over 'none' (or else over the least effective) that may be given up.
    """
    rising = non_dominated(points)
    row, efficient = pl.col("row"), pl.col("status") == EFFICIENT
    steps = convex_hull(rising).select(
        "row",
        status=pl.lit(EFFICIENT),
        incremental_cost=_COST.diff().over("problem"),
        incremental_effect=_EFFECT.diff().over("problem"),
    )
    off_hull = pl.when(row.is_in(rising["row"].implode())).then(pl.lit(EXTENDEDLY_DOMINATED))

    hull_cost, hull_effect = pl.when(efficient).then(_COST), pl.when(efficient).then(_EFFECT)
    offered = hull_effect.interpolate_by(_COST).fill_nan(None).forward_fill().backward_fill().over("problem")
    origin = pl.coalesce(_EFFECT.filter(pl.col("strategy") == "none").first(), _EFFECT.min()).over("problem")
    # Past its last point the hull is level, and a strategy there would count as near at any cost.
    affordable = (hull_cost.max() + near * (hull_cost.max() - hull_cost.min())).over("problem") >= _COST
    close = pl.col("shortfall") <= near * (_EFFECT + pl.col("shortfall") - origin) + ROUNDING * _EFFECT.abs()
    return (
        points.with_row_index("row")
        .join(steps, on="row", how="left")
        .with_columns(status=pl.coalesce("status", off_hull, pl.lit(DOMINATED)))
        .sort("problem", "cost", -_EFFECT, "row")
        .with_columns(shortfall=pl.when(efficient).then(0.0).otherwise((offered - _EFFECT).clip(0)))
        .with_columns(
            icer=pl.col("incremental_cost") / pl.col("incremental_effect"),
            near_efficient=~efficient & close & affordable,
        )
        .drop("row")
    )
