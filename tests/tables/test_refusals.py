"""Bad input gets a ValueError that names the place and the cure."""

import contextlib
import io
import os

import numpy as np
import pandas as pd
import pytest

from ordinal.tables import sources, table
from ordinal.tables.replications import read
from tests.tables.helpers import refused

GOOD = "Design,Rep,y\na,1,1\na,2,2\nb,1,3\nb,2,4\n"


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (GOOD + "b,3,about 5", {}, "'about 5'...'y' at row 6 of 'runs.csv'...Put a number"),
        (GOOD + "b,3,inf", {}, "inf at row 6"),
        (GOOD + "b,3,5%", {}, "a bare 4 among them would mean 400%...all the sign, or none"),
        (GOOD + "b,2,5", {}, "Replication 2 of design 'b' occurs 2 times, at rows 5, 6...renumber"),
        (GOOD + "b,2.5,5", {}, "2.5 at row 6...replication=False"),
        (GOOD.replace("a,1", "a,"), {}, "nothing at row 2"),
        (GOOD + "c,1,5", {}, "'c' has only one replication, at row 6...run more"),
        (GOOD + "c,1,\nc,2,", {}, "'c' has no values"),
        (GOOD.replace("a,2", ",2"), {}, "no design at row 3...Fill in"),
        (GOOD, {"metric": "x"}, "no column 'x'...'Design', 'Rep', 'y'"),
        (GOOD, {"metric": lambda c: c["x"]}, "no column 'x'"),
        (GOOD, {"metric": lambda c: c.x}, "AttributeError"),
        (GOOD, {"metric": lambda c: c["y"].mean()}, "each of the 4 rows"),
        (GOOD, {"fields": [lambda c: c["y"] / 0], "metric": "y"}, "inf at row 2"),
        (GOOD, {"decimal": ";"}, "decimal must be"),
        (GOOD, {"encoding": "western"}, "encoding must be"),
        (GOOD, {"wide": True, "metric": "y"}, "drop design="),
        ("Design,x,y\na,1,1\na,2,2\n", {}, "metric= one of 'x', 'y'"),
        ("p,q,y\na,c,1\na,d,2\nb,c,3\nb,d,4\n", {}, "design= one of 'p', 'q'"),
        ("Design,y\na,1\na,2\n", {}, "only one design, 'a'"),
        ("Design,y,y\na,1,1\na,2,2\n", {"metric": "y"}, "2 columns...Rename"),
        ("a,a,b\n1,1,3\n5,2,2\n", {}, "2 columns...Rename"),
        ("a,b\n1,1\n5,2\n", {"metric": "a"}, "names the design"),
        ("Design,Rep,At,y\na,1,in,1\na,1,out,2\nb,1,in,3\nb,1,out,4\n", {}, "differ in 'At'"),
        ("a,1.5\na,2\nb,3\nb,4\n", {}, "no row names the columns"),
        ("", {}, "not a table"),
        ("Design,y\n", {}, "not a table"),
        ("  Summary for run 1 of 4\n\nWait     1.5    0.2\nDone, at last.\n", {}, "not a table"),
        (b"\xd0\xcf\x11\xe0", {}, "Save it as xlsx"),
        (b"PK\x03\x04 cut short", {}, "export it again"),
        (b"PAR1\x15 cut short", {}, "export it again"),
    ],
)
def test_files(text, options, words, save):
    refused(words, save(text), **options)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (None, "data must be"),
        ([[1, 2], [3, 4]], "data must be"),
        (io.StringIO(GOOD), "data must be"),
        ({}, "at least two designs"),
        (pd.DataFrame(), "no replications"),
        ({"a": 1, "b": 2}, "flat sequence...design 'a'"),
        ({"a": np.ones((2, 2)), "b": [1, 2]}, "flat sequence"),
        ({"a": [], "b": [1, 2]}, "no outputs in design 'a'"),
        ({"a": [1, "x"], "b": [1, 2]}, "'x'...position 1 of design 'a'"),
        ({"a": [1, 10**400], "b": [1, 2]}, "finite number"),
        ({"a": {"x": [1, 2], "y": [1]}, "b": [1, 2]}, "equally long"),
    ],
)
def test_other_data(data, words):
    refused(words, data)


def test_paths(save):
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        read("absent.csv")
    refused("not a file", ".")
    refused("twice", [save(GOOD), "./runs.csv"])
    refused("no column 'Rep' in 'a.csv'", [save("y\n1\n2\n", "a.csv"), save("Rep,y\n1,1\n2,2\n")])


def test_size_is_refused_before_parsing(save, monkeypatch):
    monkeypatch.setattr(pd, "read_csv", None)
    os.truncate(save("a,b\n" + "1,2\n" * table.SAMPLE), 3 * table.MOST_CELLS)  # a sparse file
    refused("characters in line 1,002...limit", "runs.csv", encoding="utf-8")
    os.truncate("runs.csv", sources.MOST_BYTES + 1)
    refused("bytes...limit is 4,000,000,000", "runs.csv")


def test_damage_raises_nothing_but_value_errors(save):
    rng, pieces = np.random.default_rng(5), [*',;\t\n\r"1.-é ', "", "Mean", "Rep", "NA", "\n\n"]
    for _ in range(200):
        text = list(GOOD if rng.random() < 0.5 else "a,b\n1,2\n3,4\n")
        for place in rng.integers(len(text), size=rng.integers(1, 6)):
            text[place] = rng.choice(pieces)
        with contextlib.suppress(ValueError):
            assert all(np.isfinite(values).all() for values in read(save("".join(text))).values)
