"""The progress bar."""

import math
import sys
import warnings
from typing import Any

from ordinal._text import one_line


def _watched() -> bool:
    """Whether a person is likely to be looking: at a terminal, or at a notebook."""
    if sys.stderr is not None and sys.stderr.isatty():
        return True
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class Progress:
    def __init__(self, shown: bool | None, budget: int | None, spent: int) -> None:
        self._bar: Any = None
        if shown is None:
            shown = _watched()
        if shown:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # without ipywidgets, tqdm warns and uses text
                from tqdm.auto import tqdm
            self._bar = tqdm(total=budget, initial=spent, unit=" replications", dynamic_ncols=True)

    def add(self, replications: int) -> None:
        if self._bar is not None:
            self._bar.update(replications)

    def show(self, leader: object, statistic: float) -> None:
        if self._bar is not None:
            rule = "" if math.isnan(statistic) else f", rule at {min(statistic, 1):.0%}"
            self._bar.set_postfix_str(f"leader {one_line(leader, 24)}{rule}", refresh=False)

    def complete(self) -> None:
        """A run that ended well before its budget did is still finished."""
        if self._bar is not None:
            self._bar.total = self._bar.n
            if widgets := getattr(self._bar, "container", None):
                widgets.children[1].max = max(self._bar.n, 1)
            self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
