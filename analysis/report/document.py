"""Putting the report together. It has no script, and its policy forbids loading anything."""

import hashlib
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import jinja2
import polars as pl
from markupsafe import Markup

import oncosweep
from oncosweep.errors import InputError
from oncosweep.store.queries import find_run

from ..charts import catalogue
from ..charts.budget import budget_of, leading
from ..charts.economics import Economics
from ..charts.files import svg_of, write_file
from ..charts.selection import LoadedRun, Selection, run_list, title_of
from ..charts.style import printable
from ..charts.tradeoffs import interval_note, standings
from ..notices import ILLUSTRATIVE
from ..presentation import presentation_of
from . import budgets, research, tables
from .findings import FOR_RESEARCH, findings

_MOST_RUNS = 10
_MOST_OPEN_ROWS = 30
_PROSE = 50  # characters in a cell, from which its column needs room
_MOST_CHARACTERS = 200  # of a cell: a table given inline can be very long
_LABELLED_MARK = re.compile(
    r'<path aria-label="([^"]*)" role="graphics-symbol" '
    r'aria-roledescription="(?:point|circle|bar|rect mark)"([^>]*)/>'
)
_NEEDLESS_DIGITS = re.compile(r"(?<=\.\d\d)\d+")


class Table(NamedTuple):
    caption: str
    headings: list[str]
    styles: list[str]  # of each column: its class in the page, if any
    rows: list[tuple[str, ...]]
    folded: bool


class Section(NamedTuple):
    title: str
    parts: list[Table | Markup | str]  # a table, a chart or a notice


class Chapter(NamedTuple):
    name: str
    description: str
    scope: str
    findings: dict[str, str]  # by parameter set
    notices: list[str]
    sections: list[Section]


def _cells(column: pl.Series, decimals: int | None) -> list[str]:
    pattern = "{}" if decimals is None else f"{{:z,.{decimals}f}}"
    texts = ("" if cell is None else pattern.format(cell) for cell in column)
    return [text[:_MOST_CHARACTERS] + "..." * (len(text) > _MOST_CHARACTERS) for text in texts]


def _style(column: pl.Series) -> str:
    if column.dtype.is_numeric():
        return "number"
    return "prose" if (column.cast(pl.String).str.len_chars() > _PROSE).any() else ""


def _table(caption: str, frame: pl.DataFrame, folded: bool = False) -> Table:
    decimals = tables.decimals(frame)
    cells = (_cells(column, decimals.get(column.name)) for column in frame)
    return Table(caption, frame.columns, list(map(_style, frame)), list(zip(*cells, strict=True)), folded)


def _inline(svg: str) -> Markup:
    """Vega has escaped all text. Marks get tooltips that need no script, and ids that no other chart has."""
    prefix = "c" + hashlib.sha256(svg.encode()).hexdigest()[:8]
    svg = re.sub(r' (?:d|transform)="[^"<]*"(?=[^<>]*>)', lambda at: _NEEDLESS_DIGITS.sub("", at[0]), svg)
    svg = _LABELLED_MARK.sub(r"<path\2><title>\1</title></path>", svg)
    return Markup(re.sub(r'( id="|="url\(#)(?=[^<>]*>)', rf"\g<1>{prefix}-", svg))


def _charts(chosen: Selection, topic: str) -> Iterator[Markup | str]:
    for name in catalogue.available(chosen.run.holds, topic):
        for part in chosen.each() if catalogue.CHARTS[name].alone else [chosen]:
            try:
                yield _inline(svg_of(catalogue.draw(name, part)))
            except InputError as error:  # such as a trial that is not simulated for every population
                yield f"{catalogue.CHARTS[name].title}: {error}"


def _tables(chosen: Selection, topic: str) -> Iterator[Table | str]:
    run = chosen.run
    if topic == "Benefits and harms":
        for harm in run.stored.default_harms:
            for part in chosen.each():
                found = standings(part, "deaths_prevented", harm)
                caption = (
                    f"Efficient strategies by {run.description.phrase(harm)}, per 1,000 {run.people}: "
                    f"{part.parameter_sets[0]}."
                )
                if found.table["low"].count():
                    caption += f" Low and high are {interval_note(part)}."
                yield _table(caption, tables.frontier(run, found, "deaths_prevented", harm))
                yield from found.notices
        for part in chosen.each() if run.description.columns else ():
            caption = f"All outcomes, per 1,000 {run.people}: {part.parameter_sets[0]}"
            yield _table(caption, every := tables.outcomes(part), folded=len(every) > _MOST_OPEN_ROWS)
    elif topic == "Cost-effectiveness":
        for economics in map(Economics.of, chosen.each()):
            wtp = economics.study_wtp
            caption = (
                f"Efficient strategies against no screening, per 1,000 {run.people}"
                f"{' and discounted' * run.description.discounted}: "
                f"{economics.chosen.parameter_sets[0]}. Increments are over the row above, and net benefit "
                f"is at {economics.amount(wtp)} a QALY."
            )
            yield _table(
                caption + " Costs are illustrative." * economics.illustrative, tables.icers(economics, wtp)
            )
            yield from economics.doubts(wtp)
            for title, table in tables.breakdowns(economics).items():
                caption = f"{title}, per 1,000 {run.people}: {economics.chosen.parameter_sets[0]}"
                yield _table(caption, table, folded=True)
            if len(run.points) > 1:
                by_point = tables.best_by_point(economics.chosen)
                caption = (
                    f"The best strategy at each point of the sweep: {economics.chosen.parameter_sets[0]}"
                )
                yield _table(caption, by_point, folded=len(by_point) > _MOST_OPEN_ROWS)
    elif topic == "Budget and workload":
        for part in chosen.each():
            whom, peaks = f"for {budget_of(part).whom()}: {part.parameter_sets[0]}", budgets.peaks(part)
            yield _table(f"The most that is added in any year, {whom}", peaks, len(peaks) > _MOST_OPEN_ROWS)
            yield _table(f"Added in each year, {whom}", budgets.yearly(part, leading(part)), folded=True)
    elif topic == "Further research" and "future_trial" in run.holds:
        for part in chosen.each():
            caption = (
                f"Designs of the trial, with their value per 1,000 {run.people}: {part.parameter_sets[0]}"
            )
            yield _table(caption, research.trial(part))
    elif topic == "Validation":
        yield _table("Our figures beside the published ones", tables.validation(chosen))
    elif topic == "Calibration":
        yield _table("Targets", tables.targets(chosen))
        yield _table("Fitted parameters", tables.fitted_parameters(chosen), folded=True)
        if "posterior" in run.holds:
            yield _table("Prior and posterior", research.posterior(chosen))
    elif topic == "Optimisation":
        yield _table(f"The winners, per 1,000 fresh {run.people}", tables.winners(run))
    if own := presentation_of(run.row["model"]).tables.get(topic):
        yield from (_table(caption, table) for caption, table in own(chosen).items())


def _inputs(chosen: Selection) -> Iterator[Table]:
    if len(inputs := tables.inputs(chosen)):
        counts = ", ".join(
            f"{count} {status}" for status, count in inputs["Status"].value_counts().sort("Status").rows()
        )
        yield _table(f"Inputs, with their status and source ({counts})", inputs)
    if len(varied := tables.varied(chosen.run)):
        yield _table("Inputs that the study varies", varied)
    yield _table("Seed and versions", tables.provenance(chosen.run))


def _chapter(run: LoadedRun) -> Chapter:
    chosen = run.select()
    sections = [
        Section(topic, [*_charts(chosen, topic), *_tables(chosen, topic)])
        for topic in catalogue.TOPICS
        if catalogue.available(run.holds, topic)
    ]
    return Chapter(
        title_of(run.row),
        run.stored.read("study->>'description'", "runs").item() or "",
        chosen.describe(),
        {part.parameter_sets[0]: findings(part) for part in chosen.each()},
        run.description.notices_of(chosen.parameter_sets),
        [*sections, Section("Inputs and versions", list(_inputs(chosen)))],
    )


def _runs(db: Path, asked: Sequence[str]) -> list[LoadedRun]:
    """Those asked for, or else the latest complete run of each study."""
    ids = [find_run(db, run, having=None)["run_id"] for run in asked]
    runs = run_list(db).filter(status="complete")
    if not asked:
        find_run(db, having=None)  # says why if none is complete, and warns if the latest is not
        latest = runs.unique(["name", "kind", "model"], keep="first", maintain_order=True)
        if len(latest) > _MOST_RUNS:
            logging.getLogger("oncosweep").warning(
                "Only the latest %d of %d studies are reported. Choose others with --run.",
                _MOST_RUNS,
                len(latest),
            )
        # Results come before the calibrations and validations behind them.
        ids = latest.head(_MOST_RUNS).sort(pl.col("kind") != "run", maintain_order=True)["run_id"].to_list()
    return [LoadedRun(db, runs.filter(run_id=run_id).row(0, named=True)) for run_id in dict.fromkeys(ids)]


@contextmanager
def _unlogged() -> Iterator[None]:
    """The analysis's warnings stand in the report, beside what they are about."""
    log = logging.getLogger("oncosweep")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        yield
    finally:
        log.setLevel(level)


def write_report(db: Path, path: Path, asked: Sequence[str] = ()) -> list[str]:
    """Write the report, and return the names of the studies in it."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is a web page, so end the name in .html.")
    runs = _runs(db, asked)
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    with _unlogged():
        chapters = [_chapter(run) for run in runs]
    priced = (part for run in runs if "priced" in run.holds for part in run.select().each())
    illustrative = any(Economics.of(part).illustrative for part in priced)
    page = pages.get_template("report.html").render(
        chapters=chapters,
        caveats=[
            FOR_RESEARCH,
            *dict.fromkeys(caveat for run in runs for caveat in run.description.caveats),
            *[ILLUSTRATIVE] * illustrative,
        ],
        version=oncosweep.__version__,
        written=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    write_file(path, page.encode())
    return [title_of(run.row) for run in runs]
