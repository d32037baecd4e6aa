"""What all charts share. Users' text enters a chart only as data or a title, never as a field or formula."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import altair as alt
import polars as pl

from oncosweep.errors import InputError

Chart: TypeAlias = alt.Chart | alt.LayerChart | alt.FacetChart | alt.ConcatChart

# Okabe and Ito's colours, which stay distinct under every common kind of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#000000", "#F0E442")
BLUE, ORANGE, INK, GREY = COLOURS[0], COLOURS[1], "#222222", "#767676"
SHAPES = ("circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "triangle-left")
WIDTH, HEIGHT = 720, 340  # of the plotting area, which panels share
NO_SCREENING = "no screening"
_GAP = 24
_LINE_KEY = {"symbolType": "stroke", "symbolSize": 400, "symbolStrokeWidth": 3}
_NOTE_LENGTH = 135  # characters a line
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ufffe\uffff]")
_CONFIG = {
    "font": "Helvetica, Arial, Liberation Sans, DejaVu Sans, sans-serif",
    "background": "white",
    "padding": 10,
    "view": {"stroke": None},
    "title": {"anchor": "start", "fontSize": 16, "subtitleFontSize": 12, "subtitleColor": "#555555"}
    | {"subtitleLineHeight": 16, "subtitlePadding": 6, "offset": 12},
    "axis": {"labelFontSize": 11, "titleFontSize": 12, "titleFontWeight": "normal", "gridColor": "#ececec"}
    | {"labelLimit": 420, "labelSeparation": 6, "titlePadding": 6},
    "header": {"labelFontSize": 12, "labelFontWeight": "bold", "title": None, "labelPadding": 6},
    "legend": {"orient": "bottom", "labelFontSize": 12, "titleFontSize": 12, "labelLimit": 280}
    | {"titleLimit": 300, "symbolOpacity": 1, "symbolStrokeWidth": 2, "columnPadding": 14},
    "facet": {"spacing": _GAP},
    "concat": {"spacing": _GAP},
    "mark": {"tooltip": False},  # only where a chart asks for one
    "line": {"strokeWidth": 2},
}


class Figure(NamedTuple):
    """A chart without its title, and what a reader must be told about it."""

    chart: Chart
    notes: Sequence[str] = ()


class Measure(NamedTuple):
    """A column of numbers, on an axis and in tooltips."""

    field: str
    title: str
    digits: str = ",.2f"  # in tooltips; a percentage also sets the axis
    zero: bool = True
    log: bool = False
    ticks: int = 6

    def x(self, **scale: Any) -> alt.X:
        return alt.X(f"{self.field}:Q", **self._options({"nice": False} | scale))

    def y(self, **scale: Any) -> alt.Y:
        return alt.Y(f"{self.field}:Q", **self._options(scale))

    def tip(self) -> alt.Tooltip:
        return alt.Tooltip(f"{self.field}:Q", title=self.title, format=self.digits)

    def on(self, field: str) -> "Measure":
        """Another column on the same axis."""
        return self._replace(field=field)

    def _options(self, scale: dict[str, Any]) -> dict[str, Any]:
        labels = "~%" if self.digits.endswith("%") else "d" if self.digits == "d" else ",~r"
        axis = {"format": labels, "tickCount": self.ticks} | ({"tickMinStep": 1} if labels == "d" else {})
        kind = {"type": "log"} if self.log else {"zero": self.zero}
        return {"title": self.title, "scale": kind | scale, "axis": axis}


class Groups(NamedTuple):
    """A column of labels, in the order in which to show them."""

    field: str
    title: str
    labels: Sequence[str]
    ordered: bool = False  # stages and ages go from dark to light

    @classmethod
    def of(cls, frame: pl.DataFrame, field: str, title: str, ordered: bool = False) -> "Groups":
        return cls(field, title, frame[field].drop_nulls().unique(maintain_order=True).to_list(), ordered)

    def colour(self, **legend: Any) -> alt.Color:
        scale: dict[str, Any] = {
            "range": [
                GREY if label == NO_SCREENING else colour
                for label, colour in zip(self.labels, COLOURS, strict=False)
            ]
        }
        if (self.ordered and len(self.labels) > 1) or len(self.labels) > len(COLOURS):
            scale = {"scheme": {"name": "viridis", "extent": [0.05, 0.9]}}
        return alt.Color(f"{self.field}:O", **self._options(scale, legend))

    def shape(self) -> alt.Shape:
        return alt.Shape(f"{self.field}:N", **self._options({"range": list(SHAPES)}, {}))

    def dash(self) -> alt.StrokeDash:
        return alt.StrokeDash(
            f"{self.field}:N", **self._options({"range": [[1, 0], [6, 3], [2, 2]]}, _LINE_KEY)
        )

    def tip(self) -> alt.Tooltip:
        return alt.Tooltip(f"{self.field}:N", title=self.title)

    def order(self) -> list[str]:
        return [printable(label) for label in self.labels]

    def _options(self, scale: dict[str, Any], legend: dict[str, Any]) -> dict[str, Any]:
        longest = max(map(len, self.labels), default=1)
        legend = {"columns": 115 // (min(longest, 45) + 5)} | legend
        return {"title": self.title, "scale": {"domain": self.order()} | scale, "legend": legend}


def printable(text: str) -> str:
    """SVG cannot hold control characters."""
    return _UNPRINTABLE.sub("\ufffd", text)


def data(frame: pl.DataFrame) -> alt.InlineData:
    """Given so, rows need no data transformer, which is global and has a limit on their number."""
    floats = pl.selectors.float()
    text = pl.col(pl.String).str.replace_all(_UNPRINTABLE.pattern, "\ufffd")
    inline = alt.InlineData(values=[])  # the constructor would validate every row
    inline["values"] = frame.with_columns(text, pl.when(floats.is_finite()).then(floats)).to_dicts()
    return inline


def populations(frame: pl.DataFrame) -> Groups:
    return Groups.of(frame, "parameter_set", "Parameter set")


def having(field: str) -> alt.Chart:
    """A layer of the rows in which this column has a value."""
    return alt.Chart().transform_filter(f"isValid(datum.{field})")


def curves(
    x: Measure,
    y: Measure,
    colour: Groups | None = None,
    *,
    dash: Groups | None = None,
    band: bool = False,
    dots: bool = False,
    tips: Iterable[alt.Tooltip] = (),
) -> list[alt.Chart]:
    """Lines that give their values on hovering; with a `band` from the column `low` to `high`."""
    base = alt.Chart().encode(x.x(), colour.colour(**_LINE_KEY) if colour else alt.ColorValue(BLUE))
    dashes = [dash.dash()] if dash else []
    named = [groups.tip() for groups in (colour, dash if dash != colour else None) if groups]
    hover = base.mark_circle(size=28 if dots else 60, opacity=1 if dots else 0)
    layers = [
        base.mark_line().encode(y.y(), *dashes),
        hover.encode(y.y(), tooltip=[*named, x.tip(), y.tip(), *tips]),
    ]
    if band:
        area = base.mark_area(opacity=0.2).encode(y.on("low").y(), alt.Y2("high"))
        layers.insert(0, area.encode(detail=f"{dash.field}:N") if dash else area)
    return layers


def single(
    frame: pl.DataFrame, layers: Iterable[alt.Chart], height: int = HEIGHT, width: int = WIDTH
) -> alt.LayerChart:
    if frame.is_empty():
        raise InputError("The run has nobody to draw this of. It may need more people.")
    return alt.LayerChart(data=data(frame), layer=list(layers), width=width, height=height)


def panels(
    frame: pl.DataFrame,
    layers: Iterable[alt.Chart],
    across: Groups,
    down: Groups | None = None,
    *,
    free: str = "",
    columns: int = 4,
) -> alt.FacetChart:
    """A panel for each group. `free` names the axes, of "xy", that each panel scales for itself."""
    columns = len(across.labels) if down else min(columns, len(across.labels))
    columns = max(columns, 1)
    width = (WIDTH - (columns - 1) * (_GAP + 45 * ("y" in free))) // columns
    rows = len(down.labels) if down else -(-len(across.labels) // columns)
    height = min(HEIGHT if rows == 1 else 250, max(150, int(0.85 * width)))
    panel = single(frame, layers, height, width)
    if down:
        chart = panel.facet(
            column=alt.Column(f"{across.field}:N", sort=across.order()),
            row=alt.Row(f"{down.field}:N", sort=down.order()),
        )
    else:
        chart = panel.facet(alt.Facet(f"{across.field}:N", sort=across.order()), columns=columns)
    chart["resolve"] = {"scale": dict.fromkeys(free, "independent")}
    if rows > 1 and not down:  # the last row may be short
        chart["resolve"]["axis"] = {"x": "independent"}
    return chart


def finish(figure: Figure, title: str, origin: str) -> Chart:
    """The notes go into the chart, so that they travel with an exported file."""
    notes = (" ".join(figure.notes), origin)
    lines = [line for note in notes for line in textwrap.wrap(printable(note), _NOTE_LENGTH)]
    # Given no limit, Streamlit sometimes takes one from a measured width, and cuts the notes short.
    heading = {"text": printable(title), "subtitle": lines, "limit": 0}
    return figure.chart.properties(title=heading, config=_CONFIG, autosize="pad")
