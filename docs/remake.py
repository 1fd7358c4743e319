"""Remake the manual's printed output and pictures by running its code.

    python docs/remake.py [PAGE ...]

tests/test_docs.py runs the same examples, and compares what they print with what the pages show.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
PAGES = [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]

# A block of code, then perhaps what it prints, then perhaps what it draws.
EXAMPLE = re.compile(
    r"(?P<source>```python\n(?P<code>.*?)```\n)"
    r"(?:\n```text\n(?P<shown>.*?)```\n)?"
    r"(?P<link>\n!\[[^]]*]\((?P<picture>[\w/-]+\.png)\))?",
    re.DOTALL,
)


def run(example, scope):
    """Run an example among the variables of its page, and return what it prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(example["code"], scope)
    return printed.getvalue()


def remake(page):
    scope = {"__name__": "__main__"}

    def remade(example):
        printed = run(example, scope)
        text = example["source"]
        if example["shown"] is not None:
            text += f"\n```text\n{printed}```\n"
        if example["picture"]:
            plt.savefig(page.parent / example["picture"], dpi=90, metadata={"Software": None})
            text += example["link"]
        plt.close("all")
        return text

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        page.write_text(EXAMPLE.sub(remade, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    named = [Path(name).resolve() for name in sys.argv[1:]]
    for page in named or PAGES:
        remake(page)
