import csv
import io
import json

import openpyxl
import polars as pl
import pytest

from oncosweep import InputError
from oncosweep.analysis.export import csv_text, write_table

RISKY = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t1"]
HARMLESS = ["65-69", "85+", "<1", "-1.5", "+3", 'a "b", c', "{=A1}", "<r>x</r>", "http://example.org"]
FRAME = pl.DataFrame({"name": ["é", None], "x": [0.1 + 0.2, -1e-300], "n": [-1, None]})


def test_csv_defuses_formulas_and_nothing_else():
    rows = list(csv.reader(io.StringIO(csv_text(pl.DataFrame({"=head": RISKY + HARMLESS})))))
    assert [cell for (cell,) in rows] == ["'=head", *(f"'{text}" for text in RISKY), *HARMLESS]


def test_a_workbook_holds_text_as_text_and_numbers_as_numbers(tmp_path):
    texts = RISKY + HARMLESS
    write_table(
        pl.DataFrame({"=head": texts, "x": [-1.5, float("inf"), *[None] * (len(texts) - 2)]}),
        tmp_path / "t.xlsx",
    )
    names, numbers = openpyxl.load_workbook(tmp_path / "t.xlsx").active.columns
    assert [(cell.value, cell.data_type) for cell in names] == [(text, "s") for text in ["=head", *texts]]
    assert [cell.value for cell in numbers[:4]] == ["x", -1.5, "inf", None]


@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("t.csv", pl.read_csv),
        ("t.TSV", lambda path: pl.read_csv(path, separator="\t")),
        ("t.json", lambda path: pl.DataFrame(json.loads(path.read_bytes()))),
        ("new/t.parquet", pl.read_parquet),
    ],
)
def test_full_precision_survives(tmp_path, name, load):
    write_table(FRAME, tmp_path / name)
    assert load(tmp_path / name).rows() == FRAME.rows()


def test_nested_columns_become_json():
    frame = pl.DataFrame({"ages": [[50, 54]], "options": [{"mri": True}]})
    assert csv_text(frame) == 'ages,options\n"[50, 54]","{""mri"": true}"\n'


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "t.xlsx").write_text("old")
    (tmp_path / "folder.csv").mkdir()
    for frame, name, message in [
        (pl.DataFrame({"text": ["x" * 40_000]}), "t.xlsx", "holds only 32,767 characters"),
        (FRAME, "folder.csv", "cannot be written"),
        (FRAME, "t.doc", "end the name in one of .csv"),
    ]:
        with pytest.raises(InputError, match=message):
            write_table(frame, tmp_path / name)
    assert (tmp_path / "t.xlsx").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["folder.csv", "t.xlsx"]
