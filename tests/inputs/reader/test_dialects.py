"""One table written in many dialects reads back the same, and a damaged one never gives a traceback."""

import csv
import io
import random

import polars as pl
import pytest

from oncosweep import InputError
from oncosweep.inputs.reader import read_columns, read_table
from oncosweep.inputs.reader.delimited import read_delimited

from . import test_agencies as agencies
from .writers import parquet, workbook

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
STAGE_SPELLINGS = [
    (
        ["I", "II", "IV"],
        [["I", "II", "IV"], ["Stage 1", "Stage 2", "Stage 4"], ["stage i", "stage ii", "stage iv"]],
    ),
    (["T1", "T2", "T4"], [["T1", "T2", "T4"], ["t1", "t2", "t4"]]),
    (["localized", "regional", "distant"], [["Localised", "REGIONAL", "Distant"]]),
]


class Dialect:
    """One person's habits, drawn at random."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        pick = self.random.choice
        self.delimiter = pick(",;\t")
        self.decimal = "." if self.delimiter == "," else pick(".,")
        self.thousands = pick(["", " ", "\xa0", "'", "," if self.decimal == "." else "."])
        self.band = pick(["{}-{}", "{}\u2013{}", "{}-{} years", "{} to {}", "Ages {} - {}"])
        self.oldest = pick(["{}+", "{} and over", "{}+ years", ">={}"])
        self.suppressed = pick(["^", "~", "Suppressed", "NA", "-"])
        self.case = pick([str, str.upper, str.title])
        self.stages, spellings = pick(STAGE_SPELLINGS)
        self.stage = dict(zip(self.stages, pick(spellings), strict=True))

    def number(self, value, decimals=0):
        if value is None:
            return self.suppressed
        return f"{value:,.{decimals}f}".translate({ord(","): self.thousands, ord("."): self.decimal})

    def ages(self, lo, hi):
        return self.oldest.format(lo) if hi is None else self.band.format(lo, hi)

    def save(self, header, rows):
        pick, chance = self.random.choice, self.random.random
        order = self.random.sample(range(len(header)), len(header))
        self.random.shuffle(rows)
        pad = pick(["{}", " {}", "{} "])
        lines = [[pad.format(row[i]) for i in order] for row in [[*map(self.case, header)], *rows]]
        lines.insert(self.random.randrange(len(lines)), pick([[], [""] * len(header)]))
        lines = pick([[], [["Table 3. Región Sur, 2010\u20132019"], []]]) + lines
        lines += pick([[], [["Source: a registry, 2024"]], [[], ["* Provisional figures are included"]]])
        if chance() < 0.15:
            return workbook(data=lines)
        text = io.StringIO()
        quoting = pick([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(
            text, delimiter=self.delimiter, lineterminator=pick(["\n", "\r\n", "\r"]), quoting=quoting
        ).writerows(lines)
        return text.getvalue().encode(pick(ENCODINGS))


BANDS = [(50, 59), (60, 64), (65, None)]


@pytest.mark.parametrize("seed", range(40))
def test_incidence_in_any_dialect(read, seed):
    style = Dialect(seed)
    draw = style.random.randrange
    people = {band: draw(1_000_000, 9_000_000) for band in BANDS}
    cases = {(band, stage): draw(20_000) for band in BANDS for stage in style.stages}
    cases[BANDS[0], style.stages[1]] = None
    if seed % 2:
        header = ["age group", "population", *style.stage.values()]
        rows = [
            [
                style.ages(*band),
                style.number(people[band]),
                *(style.number(cases[band, s]) for s in style.stages),
            ]
            for band in BANDS
        ]
    else:
        header = ["age", "stage", "count", "person_years"]
        rows = [
            [style.ages(*band), style.stage[stage], style.number(count), style.number(people[band])]
            for (band, stage), count in cases.items()
        ]
    assert read("incidence", style.save(header, rows)) == [
        (*band, count and pytest.approx(1e5 * count / people[band]), stage, count, people[band])
        for (band, stage), count in cases.items()
    ]


@pytest.mark.parametrize("seed", range(40, 70))
def test_survival_in_any_dialect(read, seed):
    style = Dialect(seed)
    shares = {
        (stage, years): share / 1000
        for stage in style.stages
        for years, share in zip(
            (1, 2, 5), sorted(style.random.sample(range(1000), 3), reverse=True), strict=True
        )
    }

    def cell(share):
        return style.number(100 * share, 1) + "%" if seed % 3 else style.number(share, 3)

    if seed % 2:
        header = ["stage", "year_1", "year_2", "year_5"]
        rows = [[style.stage[s], *(cell(shares[s, years]) for years in (1, 2, 5))] for s in style.stages]
    else:
        header = ["stage", "months", "survival"]
        rows = [[style.stage[stage], 12 * years, cell(share)] for (stage, years), share in shares.items()]
    assert read("survival", style.save(header, rows)) == [(*key, share) for key, share in shares.items()]


@pytest.mark.parametrize("seed", range(70, 90))
def test_life_table_in_any_dialect(read, seed):
    style = Dialect(seed)
    table = [(age, style.random.randrange(1, 500_000) / 1e6) for age in range(60, 66)]
    rows = [
        [age, sex, style.number(qx if sex == "Men" else 0.5, 6)]
        for age, qx in table
        for sex in ("Men", "Women")
    ]
    assert read("life-table", style.save(["age", "sex", "qx"], rows), sex="male") == table


@pytest.mark.parametrize("seed", range(90, 120))
def test_costs_and_effects_in_any_dialect(source, seed):
    style = Dialect(seed)
    draw = style.random.randrange
    table = [
        (name, draw(-(10**7), 10**7) / 100, draw(10**6) / 1e4)
        for name in ("none", "MRI, then biopsy; café", "NA")
    ]
    rows = [[name, style.number(cost, 2), style.number(effect, 4)] for name, cost, effect in table]
    saved = source(style.save(["strategy", "cost", "effect"], rows))
    frame = read_columns(saved, {"strategy": str, "cost": float, "effect": float})
    assert sorted(frame.drop("_row").rows()) == sorted(table)


@pytest.mark.parametrize("delimiter", ",;\t|")
def test_splitting_gives_the_cells_that_the_csv_module_does(delimiter):
    chance = random.Random(1)
    cells = ["", "1", " 2.5 ", '"3"', '""', '" a b "', "é"]
    lines = [
        f"sep={delimiter}",
        *(delimiter.join(chance.choices(cells, k=chance.randrange(6))) for _ in range(200)),
    ]
    split = read_delimited("table", "\n".join(lines)).cells
    parsed = read_delimited("table", "\n".join([*lines, f'"needs{delimiter}quotes"'])).cells
    assert len(split) > 100
    assert split.equals(parsed.head(-1))


SEEDS = [
    ("incidence", agencies.EXPLORER, {"race": "Hispanic"}),
    ("mortality", agencies.WONDER, {"sex": "female"}),
    (
        "life-table",
        agencies.hmd("(cohort 1x1)", "Year Age qx lx", "1900 0 0.1 10", "1900 1-4 0.2 9", "1901 0 0.3 9"),
        {},
    ),
    ("life-table", "birth_year,age,qx_male,qx_female\n1980,0,0.1,0.2\n1980,1,0.3,0.4\n", {"sex": "male"}),
    ("incidence", "Title\n;Stage;;\nAge;I;II;Pop\n60-64;1;2;1.000\n65+;3;^;2.000\nTotal;4;2;3.000\n", {}),
    ("survival", "stage,gleason,age_lo,age_hi,year_1,year_2\nI,7,50,59,90%,80%\nI,7,60,,70%,60%\n", {}),
    ("survival", "stage,time,observed,relative\nI,12 mo,0.8,0.9\n,24 mo,0.7,0.8\n", {}),
    (None, "age,strategy,cost,draw\n60-64,a,$1.5,1\n65+,b,2,2\n", {}),
]
PIECES = [
    *',;\t\n\n" -+%^<.09()',
    "Total",
    "age",
    "stage",
    "rate",
    "qx",
    "lx",
    "years",
    "1e999",
    "9" * 30,
    "²",
    "٣",
    "\0",
]


def mutate(text, chance):
    for _ in range(chance.randint(1, 4)):
        at = chance.randrange(len(text) + 1)
        lines = text.split("\n")
        line = chance.randrange(len(lines))
        text = chance.choice(
            [
                text[:at] + chance.choice(PIECES) + text[at + chance.randrange(4) :],
                text[:at] + text[at + chance.randrange(12) :],
                "\n".join(lines[:line] + lines[line + 1 :]),
                "\n".join([*lines[:line], chance.choice(lines), *lines[line:]]),
            ]
        )
    return text


def read_damaged(source, seed):
    chance = random.Random(seed)
    kind, text, where = chance.choice(SEEDS)
    saved = source(mutate(text, chance), **(where if chance.random() < 0.8 else {}))
    if chance.random() < 0.2:
        kind = chance.choice(SEEDS)[0]
    try:
        if kind is None:
            return read_columns(
                saved, {"age_lo": int, "age_hi": int}, {"strategy": str}, chance.choice([None, float])
            )
        return read_table(saved, kind)
    except InputError as error:
        assert "table.csv" in str(error)
        return None


def test_damaged_text_gives_a_sound_table_or_a_message(source):
    frames = [frame for seed in range(300) if (frame := read_damaged(source, seed)) is not None]
    assert 30 < len(frames) < 270
    for frame in frames:
        for column in {"qx", "survival"} & set(frame.columns):
            assert frame[column].is_between(0, 1).all()


@pytest.mark.parametrize(
    "content",
    [workbook(a=agencies.CDC), parquet(pl.DataFrame({"age": [0], "qx": [0.1]}))],
    ids=["xlsx", "parquet"],
)
def test_cut_off_binary_files_give_a_message(refusal, content):
    for length in range(8, len(content), len(content) // 8):
        assert "is damaged" in refusal("life-table", content[:length])
