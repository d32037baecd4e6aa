"""Tables as another simulator would give them."""

import numpy as np
import polars as pl


def long_table(cost, effect, *axes, names=None):
    """From arrays whose first axes are `axes` and whose last is the strategy."""
    cost, effect = np.broadcast_arrays(np.asarray(cost, float), np.asarray(effect, float))
    *places, strategy = np.indices(cost.shape).reshape(cost.ndim, -1)
    names = np.array(names or [f"s{number}" for number in range(cost.shape[-1])])
    columns = {"strategy": names[strategy], "cost": cost.ravel(), "effect": effect.ravel()}
    return pl.DataFrame(dict(zip(axes, places, strict=True)) | columns)


def by_strategy(table, column):
    return dict(table.select("strategy", column).rows())


def against_none(gain, along="draw"):
    """Two strategies, of which 'screen' gains this much net benefit at a willingness to pay of 1."""
    return long_table(0, np.stack([0 * gain, gain], axis=-1), along, names=["none", "screen"])


def parameter_table(along="draw", **columns):
    return pl.DataFrame(columns).with_row_index(along)
