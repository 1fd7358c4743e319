"""Every released name and parameter is still there, and the released program uses it."""

import ast
import json
from pathlib import Path

import pytest

from tests.promises.signatures import parameters, resolve

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "names_0.2.0.json").read_text())


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_call_means_the_same(path):
    today = parameters(resolve(path))
    for name, (position, default) in RELEASED[path].items():
        position_today, default_today = today.pop(name)
        assert position in (None, position_today), name
        assert default in ("required", default_today), name
    assert [name for name, (_, default) in today.items() if default == "required"] == []


def test_the_released_program_uses_every_name_and_parameter():
    words = set()
    for node in ast.walk(ast.parse((HERE / "test_released_program.py").read_text("utf-8"))):
        match node:
            case ast.Attribute(attr=word) | ast.keyword(arg=word) | ast.Constant(value=word):
                words.add(word)
    wanted = {path.rpartition(".")[2] for path in RELEASED}.union(*RELEASED.values())
    assert wanted - words == set()
