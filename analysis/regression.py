"""Regression of results on the parameters that were drawn: for EVPPI, and for sensitivity analysis."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import combinations

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag, eigh
from scipy.special import chdtri

from oncosweep.errors import InputError

from .comparison import Floats

FEWEST_ROWS = 20
_KNOTS = {1: 10, 2: 5, 3: 4, 4: 3}  # for each parameter, by the size of the group
_NEAREST_KNOTS = 1e-4  # of the range
_MOST_TERMS = 1500
_ROWS_TO_SHOW_INDEPENDENCE = 999  # with fewer, a correlation of over 0.1 could go unseen
_PENALTIES = np.logspace(-7, 6, 53)


def _apart(places: Floats) -> Floats:
    """Where draws pile up, as at a bound, knots nearly meet, and the regression would lose all its digits."""
    least, kept = _NEAREST_KNOTS * np.ptp(places), [places[0]]
    for place in places[1:-1]:
        if min(place - kept[-1], places[-1] - place) >= least:
            kept.append(place)
    return np.array([*kept, places[-1]])


class Basis:
    """A natural cubic spline with knots at quantiles, or an indicator for each value of a text."""

    def __init__(self, column: pl.Series, knots: int) -> None:
        self._levels = column.unique().sort()
        if column.dtype.is_numeric():
            # A parameter of a small ensemble takes few values, and a knot at each would name the member.
            knots = min(knots, len(self._levels), max(3, len(self._levels) // 4))
            places = _apart(np.quantile(self._levels.to_numpy(), np.linspace(0, 1, knots)))
            self._spline = CubicSpline(places, np.eye(len(places)), bc_type="natural")
            bends, widths = self._spline(places, 2), np.diff(places)[:, None]
            middles, steps = (bends[1:] + bends[:-1]) / 2, np.diff(bends, axis=0)
            # The integral of the squared second derivative, which is linear between knots.
            penalty = (widths * middles).T @ middles + (widths * steps).T @ steps / 12
            self.penalty: Floats = penalty / np.trace(penalty) if len(places) > 2 else np.zeros((2, 2))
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


def expected_given(
    values: pl.DataFrame, others: pl.DataFrame, at: pl.DataFrame, shares: Floats | None = None
) -> Floats:
    """Weights [row of `at`, row of `values`] that give a result's expectation at those parameter values.

    Other parameters that were drawn independently are adjusted for, which takes out the scatter they cause.
    Correlated ones, such as the shares of a Dirichlet, move along with the values. `shares` weight the rows.
    """
    knots = 4 if len(values) >= 10 * 4**values.width else 3 if len(values) >= 3 * 3**values.width else 2
    bases = [Basis(column, knots) for column in values]
    terms = _tensor(bases, values)
    controls = _independent(terms, others.select(pl.selectors.numeric()))
    design = np.hstack([terms, controls - np.average(controls, axis=0, weights=shares)])
    weighted = design.T if shares is None else design.T * shares
    inverse = np.linalg.pinv(weighted @ design, rcond=1e-12, hermitian=True)
    return _tensor(bases, at) @ inverse[: terms.shape[1]] @ weighted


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
    """A penalised spline of some parameters, in the form where the penalty shrinks each term alone."""

    def __init__(self, values: pl.DataFrame, shares: Floats) -> None:
        """`shares` weight the rows, and add up to 1."""
        self._rows = 1 / (shares**2).sum()  # of equal weight that would tell as much
        if values.width > max(_KNOTS) and values.n_unique() <= len(values) / 4:
            values = values.select(pl.struct(pl.all()).rank("dense").cast(pl.String))
        terms, penalty = _additive(values) if values.width > max(_KNOTS) else _interacting(values)
        self._weights = len(shares) * shares
        gram = terms.T * self._weights @ terms
        penalty = np.trace(gram) * penalty
        # The ridge is for parameters that determine each other, which leave some terms free.
        seen, directions = eigh(gram, gram + penalty + 1e-10 * np.trace(gram) / len(gram) * np.eye(len(gram)))
        seen, directions = np.minimum(seen[seen > 1e-9], 1), directions[:, seen > 1e-9]
        self.terms: Floats = terms @ directions / np.sqrt(seen)
        self._projection = self.terms.T * self._weights
        self._shrinkages = seen / (seen + _PENALTIES[:, None] * (1 - seen))
        self._freedom = np.maximum(self._rows - 1.4 * self._shrinkages.sum(axis=1), 1e-6)

    def fit(self, centred: Floats, weights: Floats) -> Floats:
        """Fitted values for every column. One penalty serves all, so differences between them are fitted too.

        Generalised cross-validation chooses it, over the columns by their weights, and counting each degree
        of freedom 1.4 times against overfitting.
        """
        coefficients = self._projection @ centred
        scores = self._scores(coefficients**2 @ weights, float(self._weights @ centred**2 @ weights))
        return np.asarray(self.terms @ (self._shrinkages[scores.argmin(), :, None] * coefficients))

    def misfit(self, values: Floats) -> float:
        """The best score of cross-validation, as a share of the columns' variance."""
        centred = values - self._weights @ values / len(values)
        total = (self._weights @ centred**2).sum()
        return float(
            self._scores(((self._projection @ centred) ** 2).sum(axis=1), total).min() / (total or 1)
        )

    def _scores(self, explained: Floats, total: float) -> Floats:
        residual = max(total - explained.sum(), 0)
        return np.asarray((residual + (1 - self._shrinkages) ** 2 @ explained) / self._freedom**2)

    def unrelated(self, others: pl.DataFrame) -> Floats:
        """The centred columns of numbers that show no dependence on these parameters, alone or together."""
        numbers, nothing = others.select(pl.selectors.numeric()), self.terms[:, :0]
        if not 0 < numbers.width <= self._rows / 10 or self._rows < _ROWS_TO_SHOW_INDEPENDENCE:
            return nothing
        columns = numbers.to_numpy() - self._weights @ numbers.to_numpy() / len(numbers)
        columns /= np.sqrt(self._weights @ columns**2 / self._rows)
        # The smoothest terms come last. Dependence is likeliest there, and would be lost among the rest.
        smoothest = int((self._shrinkages[-1] > 0.5).sum())

        def independent(scores: Floats) -> NDArray[np.bool_]:
            """Scores are [term, column, ...], and each is chi-squared if there is no dependence."""
            parts = (scores, scores[-smoothest:])
            passed = [each.sum(axis=(0, 2)) < chdtri((len(each) - 1) * each.shape[2], 1e-3) for each in parts]
            return np.asarray(np.all(passed, axis=0))

        columns = columns[:, independent((self._projection @ columns)[:, :, None] ** 2)]
        if not columns.shape[1]:
            return nothing
        sizes, axes = eigh(columns.T * self._weights @ columns / self._rows)
        columns = columns @ axes[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9])
        return columns if independent((self._projection @ columns)[:, None] ** 2).all() else nothing

    def share_of(self, controls: Floats, centred: Floats) -> Floats:
        """The part of each column that the controls account for, beside these parameters."""
        free = (controls - self.terms @ (self._projection @ controls)).T * self._weights
        return np.asarray(controls @ np.linalg.lstsq(free @ controls, free @ centred)[0])


def _too_few(values: pl.DataFrame) -> InputError:
    return InputError(
        f"{len(values):,} draws are too few for a regression on {', '.join(values.columns)}. "
        "Run more, or choose a smaller group."
    )


def _interacting(values: pl.DataFrame) -> tuple[Floats, Floats]:
    """The terms and penalty of a tensor product, which can follow any interaction."""
    knots = max(min(_KNOTS[values.width], int((len(values) / 4) ** (1 / values.width))), 2)
    bases = [Basis(column, knots) for column in values]
    sizes = [len(basis.penalty) for basis in bases]
    if np.prod(sizes) > min(len(values) / 2, 2000):
        raise _too_few(values)
    penalties = (
        reduce(
            np.kron, (b.penalty if b is basis else np.eye(n) / n for b, n in zip(bases, sizes, strict=True))
        )
        for basis in bases
    )
    return _tensor(bases, values), np.asarray(sum(penalties))


def _additive(values: pl.DataFrame) -> tuple[Floats, Floats]:
    """The same for a spline in each parameter, and products of two and of three as far as the draws allow.

    Decision models mostly multiply their inputs, so such products hold most of their interactions.
    """
    room = min(len(values) // 3, _MOST_TERMS)
    bases = [Basis(column, min(max(room // (3 * values.width), 2), 6)) for column in values]
    if sum(len(basis.penalty) - 1 for basis in bases) >= len(values) / 2:
        raise _too_few(values)
    terms = [basis.at(column) for basis, column in zip(bases, values, strict=True)]
    penalties = [basis.penalty for basis in bases]
    columns = values.select(pl.selectors.numeric()).to_numpy().T
    numbers = [(column - column.mean()) / column.std() for column in columns]
    for order in (2, 3):
        count = math.comb(len(numbers), order)
        if 0 < count <= room - sum(map(len, penalties)):
            terms.append(np.stack([math.prod(each) for each in combinations(numbers, order)], axis=1))
            penalties.append(np.eye(count) * 10.0 ** (order - 2))
    return np.hstack(terms), block_diag(*penalties)
