"""Tells the user's own modules from libraries, and imports them from the driver's text."""

import contextlib
import importlib
import importlib.machinery
import importlib.util
import os
import site
import sys
import sysconfig
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

_PACKAGE = str(Path(__file__).parents[1])


class Source(NamedTuple):
    path: str
    text: bytes


@cache
def _is_own(path: str) -> bool:
    real = Path(os.path.realpath(path))
    libraries = [sysconfig.get_path("stdlib"), *site.getsitepackages(), _PACKAGE]
    return (
        real.suffix == ".py"
        and not {"site-packages", "dist-packages"} & {*real.parts, *Path(path).parts}
        # On Windows the list of site packages includes the whole prefix.
        and not any(real.is_relative_to(os.path.realpath(f)) for f in libraries if f != sys.prefix)
    )


def own_module(name: object) -> ModuleType | None:
    """The imported module of this name, unless it is the script or an installed library."""
    if not isinstance(name, str) or name in ("__main__", "__mp_main__"):
        return None
    module = sys.modules.get(name)
    path = vars(module).get("__file__") if isinstance(module, ModuleType) else None
    return module if isinstance(path, str) and _is_own(path) else None


def read(module: ModuleType) -> Source | None:
    """The module's file as it is now."""
    path = str(module.__file__)
    try:
        return Source(path, Path(path).read_bytes())
    except OSError:
        return None


class _Loader(importlib.machinery.SourceFileLoader):
    def get_code(self, fullname: str) -> CodeType:
        _imported[fullname] = text = _served[fullname].text
        return compile(text, self.path, "exec", dont_inherit=True)


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: Any = None
    ) -> importlib.machinery.ModuleSpec | None:
        if name not in _served:
            return None
        # On another machine, the files that the module reads are beside that machine's copy.
        file = _served[name].path
        if not os.path.exists(file):
            found = importlib.machinery.PathFinder.find_spec(name, path)
            if found is None or found.origin is None:
                return None
            file = found.origin
        return importlib.util.spec_from_file_location(name, file, loader=_Loader(name, file))


_served: dict[str, Source] = {}
_imported: dict[str, bytes] = {}


def serve(sources: dict[str, Source]) -> None:
    """In a worker: import these modules from the given text, whatever their files now hold."""
    _served.update(sources)
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)
    for name, source in sources.items():
        # If the model needs a module that fails here, it meets the same error and reports it.
        with contextlib.suppress(Exception):
            module = importlib.import_module(name)
            if _imported.get(name, source.text) != source.text:
                importlib.reload(module)
