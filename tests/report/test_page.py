import base64
import importlib.metadata
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import attrs
import matplotlib.pyplot as plt
import pytest

from ordinal import AtMost, select_best
from ordinal.loop.diagnostic import Diagnostic
from ordinal.plots import canvas
from ordinal.report.page import page
from ordinal.report.verdict import verdict
from tests.results import kinds


class Read(HTMLParser):
    def __init__(self, result, **options):
        super().__init__()
        self.tags, self.texts, self.titles, self.sources = set(), [], [], []
        self.feed(page(result, verdict(result, None), **options))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.titles += [value for key, value in attributes if key == "alt"]
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, text):
        self.texts += [text] * bool(text.strip())

    def after(self, term):
        return self.texts[self.texts.index(term) + 1]


@pytest.fixture
def quickly(monkeypatch):
    """Each figure is drawn but not rendered, which takes most of the time."""

    def drawn(draw):
        plt.close(draw().figure)
        return ""

    monkeypatch.setattr(canvas, "svg", drawn)


def test_the_page_has_the_verdict_the_designs_and_how_to_repeat_the_run(quickly):
    result = kinds.exact()
    read = Read(result, bounds=(0, 1e5))
    assert read.after("Certified") == "Which design has the lowest mean wages within the limit?"
    assert all(read.texts.count(line) == 1 for line in verdict(result, None))
    assert read.after("Caveats") == result.notes[0]
    assert "All 36 designs, with their names in full" in read.texts
    assert {"What the limit on wait costs", "Against the baseline"} < set(read.titles)
    assert read.after("Seed") == "rng=7"
    assert read.after("Limit") == "mean wait at most 2.5, with tolerance=0.3"
    assert read.after("Baseline") == "design 36"
    rule = read.after("Stopping rule")
    assert all(part in rule for part in ("delta=1)", "alpha=0.05", "bounds=(0, 100000)"))
    assert importlib.metadata.version("ordinal-optimization") in read.after("Software")


@pytest.mark.parametrize(
    ("make", "seal", "figures"),
    [
        (kinds.none_qualifies, "Certified", 4),
        (kinds.shortlist, "Not certified", 3),
        (lambda: kinds.interrupted(14), "Not certified", 3),
        (lambda: kinds.interrupted(0), "Not certified", 0),
    ],
)
def test_every_kind_of_result_has_a_page(make, seal, figures, quickly):
    read = Read(make())
    assert seal in read.texts and len(read.titles) == figures
    assert "details" not in read.tags


def test_users_text_stays_text_and_the_page_needs_no_other_file():
    names, field = ["</td><script>$x$ & $y$", "_夜"], '"><i>$a$'
    designs = {
        name: lambda rng, i=i: {"</title><b>": i, field: rng.random()}
        for i, name in enumerate(names)
    }
    limit = AtMost(field, 9, tolerance=1)
    result = select_best(designs, metric="</title><b>", constraints=[limit], budget=20, rng=1)
    figures = plt.get_fignums()
    with plt.rc_context({"text.usetex": True}):
        read = Read(attrs.evolve(result, diagnostics=(Diagnostic("any", "<u>\udc80"),)))
    assert not read.tags & {"script", "i", "b", "u", "link"}
    assert {*names, "<u>\\udc80"} < set(read.texts)
    assert plt.get_fignums() == figures and len(read.sources) == 3
    for source in read.sources:
        picture = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        assert set(names) < {text.strip() for text in ElementTree.fromstring(picture).itertext()}


def test_without_matplotlib_the_page_says_how_to_get_the_plots(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.style", None)
    read = Read(kinds.shortlist(), simulated=False)
    assert "pip install matplotlib" in read.texts and not read.sources
    assert "paired=True" in read.after("Pairing") and "top=2" in read.after("Question")
    assert "Seed" not in read.texts
