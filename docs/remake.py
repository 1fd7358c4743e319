"""Remake the manual's printed output and pictures by running its code: python docs/remake.py"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
# A block of code, then perhaps what it prints, then perhaps what it draws.
BLOCK = re.compile(
    r"(?P<whole>```python\n(?P<code>.*?)```\n)(?P<text>\n```text\n.*?```\n)?"
    r"(?P<link>\n!\[[^]]*]\((?P<picture>[\w/-]+\.png)\))?",
    re.DOTALL,
)


def remake(page):
    scope = {"__name__": "__main__"}

    def run(block):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], scope)
        if block["picture"]:
            plt.savefig(page.parent / block["picture"], dpi=90, metadata={"Software": None})
        plt.close("all")
        text = f"\n```text\n{printed.getvalue()}```\n" if block["text"] else ""
        return block["whole"] + text + (block["link"] or "")

    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        page.write_text(BLOCK.sub(run, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    named = [Path(name).resolve() for name in sys.argv[1:]]
    for page in named or [DOCS.parent / "README.md", *sorted(DOCS.glob("*.md"))]:
        remake(page)
