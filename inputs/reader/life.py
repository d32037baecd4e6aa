"""Life tables: the probability of dying within each year of age."""

import re
from dataclasses import replace

import polars as pl

from . import ages, headings, kinds, tidy
from .choices import Where
from .grid import ROW, mistake, quoted, warn
from .layout import Table
from .numbers import shift
from .roles import Value, classify
from .tidy import Long

_NEEDS = "ages and the probability of dying at each (qx)"
_COHORT = r"\(cohort \d+x|cohort life table"  # whose `Year` is the year of birth


def read_life_table(table: Table, where: Where) -> pl.DataFrame:
    dimensions, values = classify(table)
    used = _life_columns(table, values)
    if re.search(_COHORT, kinds.subject(table)) and not any(d.role == "birth_year" for d in dimensions):
        dimensions = [replace(d, role="birth_year") if d.role == "year" else d for d in dimensions]
    ageless = kinds.refusal(table, [], "has no ages", _NEEDS)
    keys = (*ages.AGE_KEYS, "birth_year")
    long = tidy.lengthen(table, kinds.with_spare(dimensions, values, used), used, where, keys, ageless)
    long = ages.with_bands(long)
    cohort = ["birth_year"] if "birth_year" in long and long.frame["birth_year"].n_unique() > 1 else []
    frame = long.frame.select(
        ROW, "age_lo", "age_hi", *(_birth_years(long) for _ in cohort), _probabilities(long)
    )
    ages.require_distinct(long, frame, [*cohort, "age_lo", "age_hi"])
    frame = ages.tile(long, frame, cohort).sort(*cohort, "age_lo")
    parts = frame.partition_by(cohort) if cohort else [frame]
    if "qx" not in long and "mx" not in long:
        parts = [_from_survivors(part) for part in parts]
    known = [_until_last_known(long, part) for part in parts]
    cut = [
        part["age_lo"][len(kept)]
        for part, kept in zip(parts, known, strict=True)
        if kept["qx"][-1] < 1 and len(kept) < len(part)
    ]
    if cut:
        long.warn(
            f"has no qx from age {min(cut)}{' for its youngest cohort' * len(cohort)}, so it ends there."
        )
    frame = _single_years(long, pl.concat(known))
    return frame.select("age", "qx", *cohort)


def _life_columns(table: Table, values: list[Value]) -> list[Value]:
    found = {name: [value for value in values if value.measure == name] for name in ("qx", "mx", "lx")}
    if found["qx"]:
        # Survivors show whether qx spans a whole age group. They help only where they line up with qx.
        aligned = len(found["qx"]) == len(found["lx"]) == 1
        return found["qx"] + [replace(lx, groups=found["qx"][0].groups) for lx in found["lx"] if aligned]
    if found["mx"] or found["lx"]:
        return found["mx"] or found["lx"]
    title = kinds.subject(table)
    if re.search(r"death rates \((period|cohort) 1x", title):  # the Human Mortality Database's Mx files
        return kinds.unlabelled(values, "mx", titled=False)
    titled = bool(re.search(r"probabilit|\bq\(?x", title))
    bare = kinds.unlabelled(values, "qx", titled)
    staged = any(kinds.is_staged(value) and not value.groups[-1].isdigit() for value in bare)
    if not bare or staged or (not titled and re.search("rate|inciden|surviv|deaths|populat|expectan", title)):
        raise kinds.refusal(table, values, "is not a life table", _NEEDS)
    if not titled:
        warn(table.name, f"does not say what stands under {quoted(bare[0].heading)}, which was read as qx.")
    return bare


def _birth_years(long: Long) -> pl.Series:
    years = long.frame["birth_year"].str.strip_suffix(".0").cast(pl.Int64, strict=False)
    for index in years.is_null().arg_true()[:1]:
        text = long.frame["birth_year"][index] or ""
        raise long.fail(
            index, f"{quoted(text)} is not one year of birth. Choose a single cohort with --where."
        )
    return years


def _probabilities(long: Long) -> pl.Series:
    measure = next(name for name in ("qx", "mx", "lx") if name in long)
    values, heading = long.numbers(measure, counts=measure == "lx"), long.names[measure]
    if measure == "lx":
        long.warn(f"has no qx, so it was worked out from the survivors under {quoted(heading)}.")
        return values.alias("qx")
    values = shift(values, -(long.stated_power(measure) or 0))
    if measure == "mx":
        long.warn("has death rates (mx) but no qx, which was worked out as 1 - exp(-mx).")
    for index in (values > (1 if measure == "qx" else 10)).arg_true()[:1]:
        raise long.fail(
            index,
            f"{quoted(long.frame[measure][index])} under {quoted(heading)} is above 1. If the column is in "
            'percent or per 1,000, say so in its heading, or as in --where "unit=percent".',
        )
    return (values if measure == "qx" else 1 - (-values).exp()).alias("qx")


def _from_survivors(part: pl.DataFrame) -> pl.DataFrame:
    """q(x) = 1 - l(x + 1) / l(x), which the last row cannot give."""
    alive = pl.col("qx")
    return part.with_columns((1 - alive.shift(-1) / alive).fill_nan(None).alias("qx"))


def _until_last_known(long: Long, part: pl.DataFrame) -> pl.DataFrame:
    """Living cohorts lack their oldest ages, and some tables run on after everyone has died."""
    qx = part["qx"]
    uncertain = (qx < 1).arg_true()
    end = uncertain[-1] + 1 if len(uncertain) else 1
    problems = {
        "is missing": qx.is_null(),
        "is 1 before the last age": qx == 1,
        "is negative, as survivors rise": qx < 0,
    }
    for problem, rows in problems.items():
        for index in rows.head(end).arg_true()[:1]:
            cause = f"qx at age {part['age_lo'][index]} {problem}. Every age needs a probability."
            raise mistake(long.table.name, part[ROW][index], cause)
    return part.head(end + (end < len(qx) and qx[end] is not None))


def _single_years(long: Long, frame: pl.DataFrame) -> pl.DataFrame:
    """An abridged table's qx is the chance of dying within n years: each gets 1 - (1 - qx)^(1/n)."""
    width = (pl.col("age_hi") - pl.col("age_lo") + 1).fill_null(1)
    if (grouped := frame.filter(width > 1)).is_empty():
        return frame.rename({"age_lo": "age"})
    annual = "qx" not in long and "mx" in long
    if not (annual or "lx" in long or re.search(r"\b[n5] ?q ?x|x n\b", headings.words(long.names["qx"]))):
        raise mistake(
            long.table.name,
            grouped[ROW][0],
            f"ages {grouped['age_lo'][0]}-{grouped['age_hi'][0]} are a group, so qx could cover one year or "
            "all of them. Give single years, or head the column nqx if it covers the group.",
        )
    long.warn("is abridged. Mortality was taken to be level within each age group.")
    yearly = pl.when((width > 1) & (not annual)).then(1 - (1 - pl.col("qx")) ** (1 / width)).otherwise("qx")
    return frame.with_columns(age=pl.int_ranges("age_lo", pl.col("age_lo") + width), qx=yearly).explode("age")
