"""Remake the pictures of docs/results.md by running its code: python docs/images/remake.py"""

import contextlib
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

FOLDER = Path(__file__).resolve().parent
# A block of code, and the picture that follows it, if any.
BLOCK = re.compile(r"```python\n(.*?)```\n(?:\n!\[[^]]*]\(images/(\w+\.png)\))?", re.DOTALL)

if __name__ == "__main__":
    plt.switch_backend("Agg")
    scope = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for code, picture in BLOCK.findall((FOLDER.parent / "results.md").read_text("utf-8")):
            exec(code, scope)
            if picture:
                plt.savefig(FOLDER / picture, dpi=90, metadata={"Software": None})
            plt.close("all")
