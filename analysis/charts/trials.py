"""What each screening trial observed, against the model."""

import altair as alt
import polars as pl

from oncosweep.errors import InputError, suggest

from .selection import Selection
from .style import BLUE, COLOURS, GREY, INK, ORANGE, Figure, Groups, Measure, printable, single

_ROLES = {"independent": BLUE, "fitted to": ORANGE, "setting": COLOURS[2], "unknown": GREY}
_WIDEST = 2.5  # times the observed figure
_ROW_HEIGHT, _WIDTH = 19, 330
_PANEL_TITLE = {"fontSize": 13, "offset": 4, "frame": "bounds"}


def _short(column: str) -> pl.Expr:
    return pl.col(column).map_elements(
        lambda value: format(value, ".3g" if abs(value) < 100 else ",.0f"), pl.String
    )


def _relative(column: str) -> pl.Expr:
    """As a multiple of the observed figure. One that is 0 has no multiples."""
    return pl.when(pl.col("published") != 0).then((pl.col(column) / pl.col("published")).clip(0, _WIDEST))


def agreement_panel(rows: pl.DataFrame, roles: Groups, width: int = _WIDTH) -> alt.LayerChart:
    """A line for each row, which has the columns of the view `validation`."""
    repeat = pl.int_range(pl.len()).over("quantity")
    rows = rows.select(
        "role",
        "source",
        line=pl.when(repeat > 0).then(pl.format("{} ({})", "quantity", repeat + 1)).otherwise("quantity"),
        verdict=pl.when("agrees").then(pl.lit("agrees")).otherwise(pl.lit("misses")),
        figures=pl.format("{} against {}", _short("ours").fill_null("none"), _short("published")),
        ratio=_relative("ours"),
        low=_relative("published_lo"),
        high=_relative("published_hi"),
    )
    x, span = Measure("ratio", "Modelled, as a share of observed", ".0%"), {"domain": [0, _WIDEST]}
    axis = {"labelLimit": 380, "ticks": False, "domain": False, "grid": True, "labelPadding": 6}
    base = alt.Chart().encode(
        alt.Y("line:N", sort=Groups.of(rows, "line", "").order(), title=None, axis=axis)
    )
    colour = roles.colour().scale(domain=roles.order(), range=[_ROLES.get(r, GREY) for r in roles.labels])
    verdicts = Groups("verdict", "Verdict", ["agrees", "misses"])
    shape = verdicts.shape().scale(domain=verdicts.order(), range=["circle", "cross"])
    layers = [
        base.mark_rule(size=9, color="#cccccc").encode(x.on("low").x(**span), alt.X2("high")),
        alt.Chart().mark_rule(color=GREY).encode(x=alt.datum(1)),
        base.mark_point(filled=True, size=75, opacity=1).encode(
            x.x(**span), colour, shape, tooltip=["line:N", "figures:N", roles.tip(), "source:N"]
        ),
        base.mark_text(align="left", dx=12, color=INK).encode(x=alt.value(width), text="figures:N"),
    ]
    return single(rows, layers, _ROW_HEIGHT * len(rows), width)


def trials(chosen: Selection, trial: str | None = None) -> Figure:
    rows = chosen.read("validation").drop_nulls("trial").sort("position")
    names = rows["trial"].unique(maintain_order=True).to_list()
    if not names:
        raise InputError(f"'{chosen.parameter_sets[0]}' was not set beside any trial in this run.")
    if trial is not None and trial not in names:
        raise InputError(f"The run has no trial '{trial}'. {suggest(str(trial), names)}")
    roles = Groups("role", "Role", [role for role in _ROLES if role in rows["role"]])
    parts = [
        agreement_panel(own, roles).properties(title={"text": printable(own["topic"][0])} | _PANEL_TITLE)
        for own in (rows.filter(trial=name) for name in ([trial] if trial else names))
    ]
    notes = [
        "Grey bars: the observed figure's 95% interval, where there is one. On the right: modelled against "
        "observed. Only independent figures test the model: it was fitted to others, and those of the "
        "setting decided such things as testing among that trial's controls. Points beyond the axis are "
        "drawn at its end."
    ]
    return Figure(alt.concat(*parts, columns=1), notes)
