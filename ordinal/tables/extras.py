"""Imports the libraries of the ``tables`` extra."""

import importlib
from typing import Any


def imported(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}: run pip install pandas openpyxl pyarrow, or "
            'pip install ".[tables]" in a clone of ordinal-optimization.'
        ) from error
