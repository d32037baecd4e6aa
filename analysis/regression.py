"""Regression of results on the parameters that were drawn: for EVPPI, and for sensitivity analysis."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import polars as pl
from scipy.interpolate import CubicSpline
from scipy.linalg import eigh
from scipy.special import chdtri

from oncosweep.errors import InputError

from .comparison import Floats

FEWEST_ROWS = 20
_KNOTS = {1: 10, 2: 5, 3: 4, 4: 3}  # for each parameter, by the size of the group
_PENALTIES = np.logspace(-7, 6, 53)


class Basis:
    """A natural cubic spline with knots at quantiles, or an indicator for each value of a text."""

    def __init__(self, column: pl.Series, knots: int) -> None:
        self._levels = column.unique().sort()
        if column.dtype.is_numeric():
            # A parameter of a small ensemble takes few values, and a knot at each would name the member.
            knots = min(knots, len(self._levels), max(3, len(self._levels) // 4))
            places = np.quantile(self._levels.to_numpy(), np.linspace(0, 1, knots))
            self._spline = CubicSpline(places, np.eye(knots), bc_type="natural")
            bends, widths = self._spline(places, 2), np.diff(places)[:, None]
            middles, steps = (bends[1:] + bends[:-1]) / 2, np.diff(bends, axis=0)
            # The integral of the squared second derivative, which is linear between knots.
            penalty = (widths * middles).T @ middles + (widths * steps).T @ steps / 12
            self.penalty: Floats = penalty / np.trace(penalty) if knots > 2 else np.zeros((2, 2))
        else:
            self.penalty = (np.eye(len(self._levels)) - 1 / len(self._levels)) / len(self._levels)

    def at(self, values: pl.Series) -> Floats:
        if self._levels.dtype.is_numeric():
            return np.asarray(self._spline(values.to_numpy()))
        return np.asarray(values.to_numpy()[:, None] == self._levels.to_numpy(), dtype=float)


def _tensor(bases: Sequence[Basis], columns: pl.DataFrame) -> Floats:
    """Every product of one term from each basis, so that parameters can interact."""
    terms = (basis.at(column) for basis, column in zip(bases, columns, strict=True))
    return reduce(lambda left, right: (left[:, :, None] * right[:, None]).reshape(len(left), -1), terms)


def expected_given(values: pl.DataFrame, others: pl.DataFrame, at: pl.DataFrame) -> Floats:
    """Weights [row of `at`, row of `values`] that give a result's expectation at those parameter values.

    Other parameters that were drawn independently are adjusted for, which takes out the scatter they cause.
    Correlated ones, such as the shares of a Dirichlet, move along with the values.
    """
    knots = 4 if len(values) >= 10 * 4**values.width else 3 if len(values) >= 3 * 3**values.width else 2
    bases = [Basis(column, knots) for column in values]
    terms = _tensor(bases, values)
    controls = _independent(terms, others.select(pl.selectors.numeric()))
    design = np.hstack([terms, controls])
    inverse = np.linalg.pinv(design.T @ design, rcond=1e-12, hermitian=True)
    return _tensor(bases, at) @ inverse[: terms.shape[1]] @ design.T


def _independent(terms: Floats, others: pl.DataFrame) -> Floats:
    """The standardised columns of `others` that are unrelated to the terms, alone and together."""
    rows, nothing = len(terms), terms[:, :0]
    if not others.width:
        return nothing
    columns = others.to_numpy()
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    columns = columns[:, rows * _explained(columns, terms) < chdtri(terms.shape[1] - 1, 1e-4)]
    if not 0 < columns.shape[1] <= rows / 2 - terms.shape[1]:
        return nothing
    varying = terms[:, terms.std(axis=0) > 0]
    return columns if _explained(varying, columns).max() < 2 * columns.shape[1] / rows + 0.25 else nothing


def _explained(targets: Floats, terms: Floats) -> Floats:
    """R squared of each target."""
    targets, terms = targets - targets.mean(axis=0), terms - terms.mean(axis=0)
    fitted = terms @ np.linalg.pinv(terms.T @ terms, rcond=1e-12, hermitian=True) @ (terms.T @ targets)
    return np.asarray(fitted.var(axis=0) / targets.var(axis=0))


class Smoother:
    """A penalised spline of up to four parameters, in the form where the penalty shrinks each term alone."""

    def __init__(self, values: pl.DataFrame) -> None:
        rows = len(values)
        if values.width > max(_KNOTS):
            if values.n_unique() > rows / 4:
                raise InputError(
                    f"Regression cannot follow a group of {values.width} parameters. "
                    f"Group at most {max(_KNOTS)}."
                )
            values = values.select(pl.struct(pl.all()).rank("dense").cast(pl.String))
        knots = max(min(_KNOTS[values.width], int((rows / 4) ** (1 / values.width))), 2)
        bases = [Basis(column, knots) for column in values]
        sizes = [len(basis.penalty) for basis in bases]
        if np.prod(sizes) > min(rows / 2, 2000):
            raise InputError(
                f"{rows:,} draws are too few for a regression on {', '.join(values.columns)}. "
                "Run more, or choose a smaller group."
            )
        terms = _tensor(bases, values)
        gram = terms.T @ terms
        penalty = np.trace(gram) * sum(
            reduce(
                np.kron,
                (b.penalty if b is basis else np.eye(n) / n for b, n in zip(bases, sizes, strict=True)),
            )
            for basis in bases
        )
        # The ridge is for parameters that determine each other, which leave some terms free.
        seen, directions = eigh(gram, gram + penalty + 1e-10 * np.trace(gram) / len(gram) * np.eye(len(gram)))
        seen, directions = np.minimum(seen[seen > 1e-9], 1), directions[:, seen > 1e-9]
        self.terms: Floats = terms @ directions / np.sqrt(seen)
        self._shrinkages = seen / (seen + _PENALTIES[:, None] * (1 - seen))

    def fit(self, centred: Floats, weights: Floats) -> Floats:
        """Fitted values for every column. One penalty serves all, so differences between them are fitted too.

        Generalised cross-validation chooses it, over the columns by their weights, and counting each degree
        of freedom 1.4 times against overfitting.
        """
        coefficients = self.terms.T @ centred
        explained = coefficients**2 @ weights
        residual = max(np.einsum("ds,ds->s", centred, centred) @ weights - explained.sum(), 0)
        freedom = len(centred) - 1.4 * self._shrinkages.sum(axis=1)
        scores = (residual + (1 - self._shrinkages) ** 2 @ explained) / freedom**2
        return np.asarray(self.terms @ (self._shrinkages[scores.argmin(), :, None] * coefficients))
