"""Units, JSON, formulas, hidden sheets, unused columns, and the limits on size."""

import csv
import datetime
import io
import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import ordinal
from ordinal.tables import sources
from ordinal.tables.replications import read
from tests.tables.helpers import noted, outputs, refused
from tests.tables.test_forms import workbook

SMALL = pd.DataFrame({"Scenario": list("aabb"), "Wait": [1.5, 2, 3, 4]})
RIGHT = {"a": [1.5, 2], "b": [3, 4]}


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("00:12:30;1:00:00,5;1 days 00:00:01;75:10", [750, 3600.5, 86401, 4510]),
        ("12,5 ms;3ms;0;7 ms", [12.5, 3, 0, 7]),
        ("900ms;1.5 s;1h 30min;PT2M", [0.9, 1.5, 5400, 120]),
        ("PT1.5H;PT0,5M;P1DT2H;P2W", [5400, 30, 93_600, 1_209_600]),
        ("1.5h;0.5 Days;2 mins 1.5 s;250µs", [5400, 43_200, 121.5, 0.00025]),
        ("1,500.5 ms;2 s;1:02.5;2 days, 0:00:01", [1.5005, 2, 62.5, 172_801]),
        ("1 day;2 days;3 days;4 days", [1, 2, 3, 4]),
    ],
)
def test_durations_and_units(cells, values, save):
    rows = [f"{name};{cell}" for name, cell in zip("aabb", cells.split(";"), strict=True)]
    found = read(save("\n".join(["Plan;Wait", *rows])))
    assert np.concatenate(found.values).tolist() == values and noted(found, "was read as")


def test_typed_durations_are_seconds(save):
    frame = SMALL.assign(Wait=pd.to_timedelta(SMALL.Wait, unit="s"))
    frame.to_parquet("runs.parquet")
    cells = [datetime.timedelta(seconds=1.5), *(datetime.time(second=s) for s in (2, 3, 4))]
    sheet = workbook("runs.xlsx", Runs=[list(SMALL), *zip("aabb", cells, strict=True)])
    arrays = {"a": np.array([1500, 2000], "m8[ms]"), "b": np.array([3, 4], "m8[s]")}
    for data in (frame, "runs.parquet", sheet, arrays):
        assert outputs(read(data)) == RIGHT


def test_units_are_never_mixed_and_names_keep_theirs(save):
    refused("'5 kg'...one unit", save("Design,y\na,5 kg\na,2 g\nb,1 kg\nb,3 kg\n"))
    refused("'2 min'...one unit", save("Design,y\na,5\na,2 min\nb,1 min\nb,3 min\n"))
    refused("different units, 'ms', 's'", save("old,new\n1.5 ms,2 s\n2.5 ms,3 s\n"))
    for cell in ("P1M", "P1Y", "1 month", "2 M", "1h30", "1 day 2:30", "PT"):
        refused(repr(cell), {"a": [cell, "2 s"], "b": ["1 min", "3 s"]})
    refused("different units", save("old,new\n1.5 ms,2\n2.5 ms,3.5\n"))
    refused("different units", save("old,new\n(min),(s)\n1.5,2\n2.5,3.5\n"))
    refused("different units", save("Design,y\na,$5\na,$2\nb,€1\nb,€3\n"))
    text = "Plan,y\n2 desks,1\n2 desks,2\n3 desks,3\n3 desks,5\n"
    assert read(save(text)).names == ("2 desks", "3 desks")


@pytest.mark.parametrize(
    "text",
    [
        SMALL.to_json(orient="records", indent=2),
        SMALL.to_json(orient="records", lines=True),
        SMALL.to_json(orient="split"),
        SMALL.to_json(),
        json.dumps({"model": "clinic", "runs": SMALL.to_dict("records")}),
        json.dumps(RIGHT),
    ],
)
def test_json(text, save):
    assert outputs(read(save(text, "runs.json"))) == RIGHT


def test_nested_and_damaged_json(save):
    records = [{"config": {"rule": n}, "y": y} for n, values in RIGHT.items() for y in values]
    text = "\n".join(map(json.dumps, records))
    assert outputs(read(save(text), design="config.rule")) == RIGHT
    refused("line 4...export it again", save(text[:-5]))


@pytest.mark.parametrize(
    "cells",
    [[{"beds": 4}] * 4, [[[1], [2, 3]]] * 4, [np.inf, 1e308, -1e308, 0], [b"\xff"] * 4],
)
def test_a_column_that_nobody_asked_for_never_fails(cells, save):
    frame = SMALL.assign(Config=cells)
    frame.to_parquet("runs.parquet")
    for data in (frame, "runs.parquet"):
        result = ordinal.analyze(data, design="Scenario", metric="Wait")
        assert result.means.tolist() == [1.75, 3.5] and str(result)


def test_long_cells_are_read_and_a_nul_cuts_no_number_short(save):
    usual = csv.field_size_limit()
    frame = SMALL.assign(Log=["x" * 140_000, "a\0b", "", ""])
    rows = [",".join(map(str, row)) for row in [list(frame), *frame.to_numpy()]]
    assert outputs(read(save("\n".join(rows)), metric="Wait")) == RIGHT
    assert csv.field_size_limit() == usual
    refused("as a number...row 2", save("Scenario,Cost\na,12\x0034\na,2\nb,3\nb,4\n"))


def rewritten(name, saved_value, recalculate=True):
    """The workbook as another writer would save it, with one value for every formula."""
    with zipfile.ZipFile(name) as old, zipfile.ZipFile("other.xlsx", "w") as new:
        for part in old.namelist():
            text = re.sub(rb"</f><v\s*(/>|></v>)", b"</f><v>%d</v>" % saved_value, old.read(part))
            new.writestr(part, text if recalculate else text.replace(b'fullCalcOnLoad="1"', b""))
    return "other.xlsx"


def test_formulas_that_were_never_calculated_are_not_zeros(save):
    rows = [[*row, f"=B{k}*100"] for k, row in enumerate(SMALL.to_numpy().tolist(), 2)]
    name = workbook("runs.xlsx", Runs=[[*SMALL, "Cost"], *rows, [None, "=AVERAGE(B2:B5)"]])
    for data in (name, rewritten(name, 0)):
        refused("'=B2*100'...never calculated", data, metric="Cost")
        assert outputs(read(data, metric="Wait")) == RIGHT
    name = workbook("runs.xlsx", Runs=[[*SMALL, "Cost"], *rows])
    assert outputs(read(rewritten(name, 7), metric="Cost"))["a"] == [7, 7]
    assert outputs(read(rewritten(name, 0, recalculate=False), metric="Cost"))["a"] == [0, 0]


def test_a_hidden_sheet_is_read_only_by_name(save):
    old = [["Scenario", "Old"], *SMALL.to_numpy().tolist()]
    book = openpyxl.load_workbook(workbook("runs.xlsx", Runs=[list(SMALL), *old[1:]], Old=old))
    book["Old"].sheet_state = "hidden"
    book.save("runs.xlsx")
    refused("no column 'Old'", "runs.xlsx", metric="Old")
    assert noted(read("runs.xlsx"), "hidden")
    assert read("runs.xlsx", sheet="Old").headings == ["Old"]


def test_the_limit_on_cells_holds_for_every_format(save):
    book = openpyxl.load_workbook(workbook("runs.xlsx", Runs=[list(SMALL), ["a", 1], ["b", 2]]))
    book.active["XFD40000"] = "x"
    book.save("runs.xlsx")
    long_header = save("Scenario,Wait" + ",c" * 2000 + "\n" + "a,1\nb,2\n" * 130_000)
    records = [{f"key {k}": 1} for k in range(23_000)]
    for data in ("runs.xlsx", long_header, save(json.dumps(records), "runs.json"), records):
        refused("cells...limit is 500,000,000", data)


def test_parquet_unpacks_only_what_it_must(save, monkeypatch):
    logs = [str(k) * 1000 for k in range(4)]
    pq.write_table(pa.Table.from_pandas(SMALL.assign(Log=logs)), "runs.parquet")
    monkeypatch.setattr(sources, "MOST_UNPACKED_BYTES", 2000)
    refused("unpacked bytes", "runs.parquet", metric="Wait")
    monkeypatch.setattr(sources, "MOST_UNASKED_BYTES", 2000)
    assert outputs(read("runs.parquet", metric="Wait")) == RIGHT


def test_no_separator_cuts_a_formula_out_of_a_name(save):
    names = ("a;=1+1;", 'b\t"@x', "c|-2", "d\n+3", "'=e", "f;'=g")
    result = ordinal.analyze({name: [k, k + 1.5] for k, name in enumerate(names)})
    text = result.outputs.to_csv("own.csv")
    for separator in ",;\t|":
        rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        assert not [cell for row in rows for cell in row if cell.startswith(tuple("=+-@"))]
    assert read("own.csv").names == names


@pytest.mark.parametrize(
    ("formats", "in_percent"),
    [
        (["0.0%"] * 4, True),
        (["0%", "0%", "0%", "General"], True),
        (["General", "General", "General", "0%"], False),
        (['0.0"%"'] * 4, False),
        (["0.0\\%"] * 4, False),
    ],
)
def test_a_workbook_says_by_its_format_what_is_a_percentage(tmp_path, formats, in_percent):
    book = openpyxl.Workbook()
    book.active.append(["design", "late"])
    for row, shown in zip(zip("aabb", [0.03, 0.04, 0.08, 1.2], strict=True), formats, strict=True):
        book.active.append(row)
        book.active.cell(book.active.max_row, 2).number_format = shown
    book.save(tmp_path / "runs.xlsx")
    found = read(tmp_path / "runs.xlsx")
    assert outputs(found) == {"a": [0.03, 0.04], "b": [0.08, 1.2]}
    assert found.in_percent == [in_percent]


def test_percentages_may_stand_beside_fractions_in_another_file(save):
    signed = save("design,y\na,70%\na,110%\n", "signed.csv")
    found = read([signed, save("design,y\nb,0.9\nb,1.2\n")], design="design")
    assert outputs(found) == {"a": [0.7, 1.1], "b": [0.9, 1.2]}
    refused("a bare 120 among them", [signed, save("design,y\nb,90\nb,120\n")])
