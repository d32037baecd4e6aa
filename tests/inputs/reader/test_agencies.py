"""Small tables with made-up figures, in the shapes that the agencies' tools save."""

import gzip
import math
import shlex
from pathlib import Path

import pytest

from oncosweep.inputs.reader import read_table
from oncosweep.inputs.source import Source

from .writers import workbook


def dictionary(*names, session="RatesAsCasesPer=100000", export="", more="", section="Variables"):
    variables = "".join(f"Var{n}Name={name}\r\n" for n, name in enumerate(names, 1))
    return (
        "[System]\r\nOutput filename=C:\\Exports\\table.txt\r\nDatabase name=Incidence - SEER Data\r\n"
        f"[Session Options]\r\n{session}\r\n[Export Options]\r\n{export}\r\n[{section}]\r\n{variables}{more}"
    )


RATES = ("Sex", "Age recode with <1 year olds", "Age-Adjusted Rate", "Count", "Population")
LABELLED = """"Male and female","00 years",1.0,2,200000
"Male and female","01-04 years",2.0,8,400000
"Male","00 years",2.0,2,100000
"Male","01-04 years",^,^,200000
"Male","05+ years",30.0,"1,500","5,000,000"
"Male","Unknown",~,0,0
"""
MEN = [(0, 0, 2, 2, 1e5), (1, 4, None, None, 2e5), (5, None, 30, 1500, 5e6)]


def test_seerstat_takes_its_names_from_the_dictionary(source, read, refusal):
    assert ".dic file" in refusal("incidence", LABELLED, name="table.txt")
    described = source(dictionary(*RATES), "table.dic", sex="male")
    assert "Sex: Male and female; Male" in refusal("incidence", LABELLED, name="table.txt")
    assert read("incidence", LABELLED, name="table.txt", sex="men") == MEN
    assert read_table(described, "incidence").rows() == MEN
    assert read("incidence", gzip.compress(LABELLED.encode()), name="table.gz", sex="male") == MEN
    assert "holds incidence, not mortality" in refusal("mortality", LABELLED, name="table.txt", sex="male")


def test_seerstat_codes_become_labels(source, read):
    codes = "[Format=Sex]\n0=Male and female\n1=Male\n"
    codes += f"[Format={RATES[1]}]\n0=00 years\n1=01-04 years\n2=05+ years"
    export = "Variable format=numeric\nVariable names included=true"
    source(dictionary(*RATES, session="RatesAsCasesPer=1000", export=export, more=codes), "table.DIC")
    rows = "Sex\tAge\tRate\tCount\tPop\n0\t0\t0.01\t2\t200000\n1\t0\t0.02\t2\t100000\n1\t1\t \t \t200000\n"
    assert read("incidence", rows + "1\t2\t0.3\t1500\t5000000\n", name="table.txt", Sex="Male") == MEN


def test_seerstat_rows_must_fit_the_dictionary(source, refusal):
    source(dictionary(*RATES), "table.dic")
    assert "row 1: has more than the 5" in refusal(
        "incidence", "Male,00 years,2.0,2,100,000\n", name="table.txt"
    )
    assert "has 3 columns" in refusal("incidence", "Male,00 years,2.0\n", name="table.txt")


def test_seerstat_survival_summary(source, read, caplog):
    names = (
        "Page type",
        "Summary stage",
        "Summary Interval",
        "N",
        "Median Obs",
        "Observed",
        "Expected",
        "Relative",
    )
    source(dictionary(*names, "SE Rel", section="Summary Page Variables"), "table.dic")
    rows = """"Survival Summary Page","Distant site(s)/node(s) involved","12 mo",90,+,60.1%,98.0%,61.3%,0.2%
"Survival Summary Page","Distant site(s)/node(s) involved","24 mo",90,+,+,96.0%,+,+
"Survival Summary Page","Localized only","12 mo",50,+,99.0%,98.0%,100.0%*#,0.0%#
"Survival Summary Page","Unknown/unstaged","12 mo",50,+,70.0%,98.0%,71.4%@,0.0%#
"Survival Summary Page","Blank(s)","12 mo",0,+,+,+,+,+
"""
    expected = [("localized", 1, 1), ("distant", 1, 0.613), ("distant", 2, None), ("unknown", 1, 0.714)]
    assert read("survival", rows, name="table.txt") == expected
    assert "left out 'Blank(s)'" in caplog.text
    assert read("survival", rows, name="table.txt", measure="observed", stage="localized") == [
        ("localized", 1, 0.99)
    ]


def test_seerstat_life_pages_give_cumulative_survival(source, read):
    names = ["Page type", "Stage", "Interval", "Alive at Start", "Died", "Lost to Followup"]
    names += [
        f"Cause-Specific {what} ({span})" for what in ("Survival", "SE") for span in ("Interval", "Cum")
    ]
    more = (
        "[Summary Page Variables]\nVar1Name=Page type\nVar2Name=Stage\nVar3Name=N\n"
        "[Format=Stage]\n0=Regional\n"
        "[Format=Page type]\n0=Life Page\n1=Survival Summary Page\n[Format=Interval]\n1=<6 mo\n2=6-<12 mo\n"
    )
    options = {"session": "RatesDisplayedAs=Proportions", "export": "Variable format=numeric"}
    source(dictionary(*names, section="Life Page Variables", more=more, **options), "table.dic")
    rows = "0\t0\t1\t100\t20\t0\t0.8\t0.8\t0.1\t0.1\n0\t0\t2\t80\t8\t0\t0.9\t0.72\t0.1\t0.1\n1\t0\t100\n"
    assert read("survival", rows, name="table.txt") == [("regional", 0.5, 0.8), ("regional", 1, 0.72)]


def test_seerstat_matrix_pasted_into_a_workbook(read):
    across = [
        ["Incidence by age"],
        [],
        [None, "Localized", None, None, "Distant"],
        [None, "Rate", "Count", "Pop", "Rate", "Count", "Pop"],
        ["60-64 years", 1.5, 15, "1,000,000", "^", "^", "1,000,000"],
        ["65+ years", 123.4, "1,234", "1,000,000", 4, 40, 1000000],
        ["Unknown", "~", 0, 0, "~", 0, 0],
        [],
        [None, "Rates are per 100,000."],
        ["^", "Statistic not displayed due to fewer than 16 cases."],
    ]
    assert [row[:4] for row in read("incidence", workbook(["B3:D3"], a=across), name="table.xlsx")] == [
        (60, 64, 1.5, "localized"),
        (60, 64, None, "distant"),
        (65, None, 123.4, "localized"),
        (65, None, 4, "distant"),
    ]
    nested = [
        [None, None, "Rate", "Count", "Pop"],
        ["Male", "60-64 years", 1.0, 1, 100000],
        [None, "65+ years", 2.0, 2, 100000],
        ["Female", "60-64 years", 3.0, 3, 100000],
        [None, "65+ years", 4.0, 4, 100000],
    ]
    assert [row[2] for row in read("incidence", workbook(a=nested), name="table.xlsx", sex="female")] == [
        3,
        4,
    ]
    survival = [
        [None, None, "N", "Observed", "Relative", "SE Rel"],
        ["Stage I", "12 mo", 40, (0.9, "0.0%"), (0.923, "0.0%"), (0.01, "0.0%")],
        [None, "24 mo", 40, (0.8, "0.0%"), "85.1%#", (0.01, "0.0%")],
    ]
    assert read("survival", workbook(a=survival), name="table.xlsx") == [("I", 1, 0.923), ("I", 2, 0.851)]


EXPLORER = """"Pancreas"
"SEER Incidence Rates by Age at Diagnosis, 2018-2022"
"Female By Race/Ethnicity, Observed SEER Incidence Rate"

"","Hispanic (any race)","Hispanic (any race)","Non-Hispanic White","Non-Hispanic White"
"Age at Diagnosis","Rate per 100,000","Lower 95% C.I.","Rate per 100,000","Lower 95% C.I."
"<1","^","^","0.0","^"
"1-84","0.3","0.2","0.5","0.4"
"85+","0.7","0.6","0.9","0.8"

"^ Estimates based on less than 16 cases are suppressed and not shown."
"Data Source:"
"-SEER Incidence Data, November 2024 Submission (1975-2022), SEER 21 registries."
Created by the explorer on Sun Feb 15 2026."""


@pytest.mark.parametrize(
    "where", [{"race": "Hispanic"}, {"Race/Ethnicity": "hispanic (any race)"}, {"group": "Hispanic"}]
)
def test_explorer_wide(read, where):
    assert read("incidence", EXPLORER, **where) == [(0, 0, None), (1, 84, 0.3), (85, None, 0.7)]


def test_explorer_long_and_the_suggested_choice_works(read, refusal):
    header = 'Race/Ethnicity,Age,Stage at Diagnosis,Rate Type,Year,"Age-adjusted (AA) Rate per 100,000",'
    header += (
        "AA Rate Lower Confidence Interval,Modeled Rate (Regression Line),Trend Year Range,Trend Direction\n"
    )
    rows = [
        f"Hispanic (any race),{age},All Stages,{kind} Rates,{year},{rate + more},1.1,2.2,{trend}\n"
        for kind, more in (("Observed", 0), ("Delay-adjusted", 1))
        for age, rate in (("All Ages", 5.5), ("Ages < 50", 1.5), ("Ages 50+", 9.5))
        for year, trend in ((2000, "2000-2001,Stable"), (2001, ","))
    ]
    message = refusal("incidence", header + "".join(rows))
    flags = shlex.split(message.split("as in: ")[1].splitlines()[0])[1::2]
    assert sorted(flags) == ["Rate Type=Observed Rates", "Year=2000"]
    where = dict(flag.split("=") for flag in flags)
    assert read("incidence", header + "".join(rows), **where) == [(0, 49, 1.5), (50, None, 9.5)]


def test_explorer_survival(read):
    by_time = """"SEER Relative Survival Rates by Time Since Diagnosis, 2000-2021"
"","Localized","Localized","Unstaged","Unstaged"
"Time Since Diagnosis","Relative Survival (%)","Lower 95% C.I.","Relative Survival (%)","Lower 95% C.I."
"Diagnosis","100.0","100.0","100.0","100.0"
"1 year","60.2","59.0","0.9","0.5"
"""
    assert read("survival", by_time) == [("localized", 1, 0.602), ("unknown", 1, 0.009)]
    five = '"SEER 5-Year Relative Survival Rates, 2015-2021"\n\n'
    five += "Stage at Diagnosis,Relative Survival (%),Std. Error (%)\n"
    assert read("survival", five + "All Stages,13.3,0.1\nDistant,3.2,0.1\n") == [("distant", 5, 0.032)]


def test_explorer_tables_without_rates_by_age(refusal):
    median = '"Median Age at Diagnosis 2018-2022"\n\n"Cancer Site","Median Age at Diagnosis"\n'
    assert "holds no rates" in refusal(
        "incidence", median + '"All Cancer Sites Combined","66.0"\n"Pancreas","72.0"'
    )
    trend = '"Year of Diagnosis","Rate per 100,000"\n"2000","386.1"\n"2001","391.2"\n'
    assert "is not split by age" in refusal("incidence", trend)


WONDER = """"Notes"\t"Sex"\t"Sex Code"\t"Ten-Year Age Groups"\t"Ten-Year Age Groups Code"\tDeaths\tPopulation\tCrude Rate\t% of Total Deaths
\t"Female"\t"F"\t"55-64 years"\t"55-64"\tSuppressed\t100000\tSuppressed\tSuppressed
\t"Female"\t"F"\t"65-74 years"\t"65-74"\t12\t200000\tUnreliable\t2.0%
\t"Female"\t"F"\t"85+ years"\t"85+"\t50\t100000\t50.0\t9.0%
\t"Female"\t"F"\t"Not Stated"\t"NS"\t11\tNot Applicable\tNot Applicable\t1.0%
"Total"\t"Female"\t"F"\t\t\t80\t400000\t20.0\t12.0%
\t"Male"\t"M"\t"55-64 years"\t"55-64"\t15\t100000\t15.0 (Unreliable)\t3.0%
"Total"\t"Male"\t"M"\t\t\t15\t100000\t15.0\t3.0%
"Total"\t\t\t\t\t95\t500000\t19.0\t100.0%
"---"
"Dataset: Underlying Cause of Death, 2018-2022, Single Race"
"Show Suppressed: True"
"Show Zero Values: False"
"Calculate Rates Per: 100,000"
"2020"
Caveats:
"1. Deaths of persons with Age ""Not Stated"" are included in ""All"" counts and rates."
"""  # noqa: E501


@pytest.mark.parametrize(
    ("name", "delimiter"), [("table.txt", "\t"), ("table.xls", "\t"), ("table.csv", ",")]
)
def test_wonder(read, refusal, caplog, name, delimiter):
    text = WONDER.replace("\t", delimiter)
    assert "Sex: Female; Male\n" in refusal("mortality", text, name=name)
    assert read("mortality", text, name=name, sex="F") == [
        (55, 64, None, None, 1e5),
        (65, 74, 6, 12, 2e5),
        (75, 84, None, None, None),
        (85, None, 50, 50, 1e5),
    ]
    assert "ages 75-84 are missing" in caplog.text
    assert "11 of unknown age" in caplog.text
    assert read("mortality", text, name=name, **{"Sex Code": "M"}) == [(55, 64, 15, 15, 1e5)]


def test_wonder_subtotal_causes_are_choices_not_parts(read, refusal):
    text = "Age\tICD-10 113 Cause List\tDeaths\tPopulation\n" + "".join(
        f"70 years\t{cause}\t{deaths}\t100000\n"
        for cause, deaths in [
            ("#Malignant neoplasms (C00-C97)", 90),
            ("Hodgkin disease (C81)", 10),
            ("Non-Hodgkin lymphoma (C82-C85)", 20),
            ("Malignant neoplasm of pancreas (C25)", 30),
        ]
    )
    causes = ("pancreas", "C25", "hodgkin", "Malignant neoplasms")
    assert [read("mortality", text, cause=cause)[0][2] for cause in causes] == [30, 30, 10, 90]
    assert "could mean any of" in refusal("mortality", text, cause="malignant")
    assert "It holds: #Malignant" in refusal("mortality", text, cause="liver")


CDC = [
    ["Table 2. Life table for males: United States, 2009"],
    [None, "Probability", None, "Number", "Person-years", "Expectation"],
    [None, "of dying", "Number", "dying", "lived", "of life"],
    [None, "between ages x to x+1", "surviving to age x", "between ages", "between ages", "at age x"],
    ["Age", "q(x)", "l(x)", "d(x)", "L(x)", "e(x)"],
    ["0\u20131", 0.007, 100000, 700, 99400, 76.1],
    ["1\u20132", 0.0005, 99300, 50, 99270, 75.6],
    ["2 and over", 1, 99250, 99250, 7400000, 74.6],
    ["SOURCE: NCHS, National Vital Statistics System, Mortality."],
]


def test_cdc_workbooks(read, refusal):
    expected = [(0, 0.007), (1, 0.0005), (2, 1)]
    assert read("life-table", workbook(a=CDC), name="table.xlsx") == expected
    newer = [
        CDC[0],
        ["Age (years)", "Probability of dying between ages x and x + 1", "Number surviving to age x"],
    ]
    newer += [[None, "qx", "lx"], *(row[:3] for row in CDC[5:])]
    assert read("life-table", workbook(a=newer), name="table.xlsx") == expected
    assert (
        read_table(Source(file=Path(__file__).with_name("life_table.xls")), "life-table").rows() == expected
    )
    assert "It looks like a life table" in refusal("mortality", workbook(a=CDC), name="table.xlsx")


def test_ssa_period_and_cohort_files(read, refusal):
    rows = "Year,x,q(x),l(x),L(x),D(x),M(x),N(x),12a(x)\n" + "".join(
        f"{year},{age},{qx},100000,99000,100000,19254,3591443,425.47\n"
        for year, age, qx in [(1980, 0, 0.01), (1980, 1, 0.002), (1985, 0, 0.03), (1985, 1, 0.004)]
    )
    title = "United States life table functions at 2.3 percent interest\nMales\n\n"
    period, cohort = title + ",,,o,,,,..,  ..  (12)\n" + rows, title + "Birth,,,o,,,,..,  ..  (12)\n" + rows
    assert "Year: 1980; 1985" in refusal("life-table", period)
    assert read("life-table", cohort) == [
        (0, 0.01, 1980),
        (1, 0.002, 1980),
        (0, 0.03, 1985),
        (1, 0.004, 1985),
    ]
    assert (
        read("life-table", period, year=1985)
        == read("life-table", cohort, Year=1985)
        == [(0, 0.03), (1, 0.004)]
    )


def test_ssa_ages_across_the_top(read):
    lines = ["Probabilities of death within one year", "Year," + ",".join(map(str, range(8)))]
    lines += [f"{year}," + ",".join(f"0.{year}{age}1" for age in range(8)) for year in (2001, 2002)]
    assert read("life-table", "\n".join(lines), year=2002) == [
        (age, float(f"0.2002{age}1")) for age in range(8)
    ]


@pytest.mark.parametrize(
    "sexes", ["Male\t\t\tFemale\t\t", "\tMale\t\t\tFemale\t", "Male\t" * 3 + "Female\t" * 3]
)
def test_ssa_sexes_side_by_side(read, refusal, sexes):
    text = (
        f"Period Life Table, 2020\nExact age\t{sexes}\n"
        + "\tDeath probability a\tNumber of lives b\tLife expectancy" * 2
    )
    text += "\n0\t0.005837\t100,000\t74.12\t0.004907\t100,000\t79.78\n"
    text += "1\t0.00041\t99,416\t73.55\t0.000316\t99,509\t79.17\n"
    text += "a Probability of dying within one year.\n"
    assert "sex: Male; Female" in refusal("life-table", text)
    assert read("life-table", text, sex="female") == [(0, 0.004907), (1, 0.000316)]
    assert read("life-table", text, sex="male") == [(0, 0.005837), (1, 0.00041)]


def hmd(title, header, *rows):
    lines = ("".join(f"{cell:>9}" for cell in row.split()) for row in (header, *rows))
    return (
        f"Sweden, {title}, Total\tLast modified: 15 Mar 2023;  Methods Protocol: v6 (2017)\n\n"
        + "\n".join(lines)
    )


def test_hmd_period_and_cohort_tables(read, refusal):
    rows = ["1900 0 0.11 0.1 100000", "1900 1+ 0.7 1.00000 90000", "1901 0 0.22 0.2 100000", "1901 1+ . . ."]
    period, cohort = (
        hmd(f"Life tables ({kind} 1x1)", "Year Age mx qx lx", *rows) for kind in ("period", "cohort")
    )
    assert '--where "Year=1900"' in refusal("life-table", period)
    assert (
        read("life-table", period, Year=1900) == read("life-table", cohort, Year=1900) == [(0, 0.1), (1, 1)]
    )
    assert read("life-table", cohort) == [(0, 0.1, 1900), (1, 1, 1900), (0, 0.2, 1901)]


def test_hmd_abridged_table_keeps_the_chance_of_surviving_each_group(read):
    rows = ["2010-2014 0 0.1 100000", "2010-2014 1-4 0.2 90000", "2010-2014 5+ 1.0 72000"]
    ages, qx = zip(*read("life-table", hmd("Life tables (period 5x5)", "Year Age qx lx", *rows)), strict=True)
    assert ages == (0, 1, 2, 3, 4, 5)
    assert math.prod(1 - q for q in qx[:5]) == pytest.approx(0.72)


def test_hmd_death_rates_are_per_person(read):
    text = hmd(
        "Death rates (period 1x1)",
        "Year Age Female Male Total",
        "2000 99 0.4 0.5 0.42",
        "2000 100+ 1.2 1.5 1.3",
    )
    assert read("mortality", text, sex="male") == [(99, 99, 50_000), (100, None, 150_000)]
    assert read("life-table", text, sex="both")[0] == (99, pytest.approx(1 - math.exp(-0.42)))
