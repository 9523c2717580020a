"""Writes gpudg/parts.pyi from the case's schema, so that editors know each key: python -m scripts.typed_case"""

import subprocess
import sys
from pathlib import Path
from typing import Any

from gpudg import parts
from gpudg.case.json_schema import json_schema

STUB = Path(parts.__file__).with_suffix(".pyi")
_HEAD = '''"""Written by `python -m scripts.typed_case`, from gpudg/case/schema.py."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, Protocol

from numpy.typing import NDArray

from gpudg.case import schema
from gpudg.case.media import schema as media

class _MeshioMesh(Protocol):
    @property
    def cells_dict(self) -> Any: ...
'''
_PLAIN = {"number": "float", "integer": "int", "string": "str", "boolean": "bool", "null": "None"}
_NAMES: list[str] = vars(parts)["__all__"]
_PUBLIC_NAMES = {getattr(parts, name).__name__: name for name in _NAMES}
# What only a program can give, by the key.
_FROM_PYTHON = dict.fromkeys(("signal", "receivers", "far_field", "file"), "NDArray[Any]") | {"mesh": "_MeshioMesh"}


def types_of(form: dict[str, Any]) -> list[str]:
    if "anyOf" in form:
        return list(dict.fromkeys(name for each in form["anyOf"] for name in types_of(each)))
    if "$ref" in form:
        name = form["$ref"].rpartition("/")[2]
        return [*filter(None, [_PUBLIC_NAMES.get(name)]), "Mapping[str, Any]"]
    if "enum" in form:
        return [f"Literal{form['enum']}"]
    if form["type"] == "array":
        items = types_of(form["items"])
        return [f"Sequence[{' | '.join(items)}]", *["NDArray[Any]"] * bool({"float", "int"} & set(items))]
    if form["type"] == "object":
        return [f"Mapping[Any, {' | '.join(types_of(form['additionalProperties']))}]"]
    if "format" in form:
        return ["str", "PathLike[str]"]
    return (
        ["float"]
        if "pattern" in form
        else [_PLAIN[name] for name in ([form["type"]] if isinstance(form["type"], str) else form["type"])]
    )


def class_text(name: str, form: dict[str, Any]) -> str:
    part = getattr(parts, name)
    keys = {key: each for key, each in form["properties"].items() if key != "type"}
    arguments = []
    for key, each in keys.items():
        more = "_MeshioMesh" if (name, key) == ("MeshSource", "file") else _FROM_PYTHON.get(key)
        types = sorted(dict.fromkeys([*types_of(each), *filter(None, [more])]), key="None".__eq__)
        arguments.append(
            f"{key.replace('with', 'with_')}: {' | '.join(types)}{' = ...' * (key not in form['required'])},"
        )
    lines = [f"    {key}: {each['description']}" for key, each in keys.items() if "description" in each]
    docstring = "\n".join([f'    """{form["description"]}', *[""] * bool(lines), *lines, '    """'])
    base = f"{'media' if 'media' in part.__module__ else 'schema'}.{part.__name__}"
    return f"class {name}({base}):\n{docstring}\n\n    def __init__(self, *, {' '.join(arguments)}) -> None: ...\n"


def stub_text() -> str:
    whole = json_schema()
    forms = whole["$defs"] | {"Case": whole}
    text = "\n".join([_HEAD, *(class_text(name, forms[getattr(parts, name).__name__]) for name in _NAMES)])
    command = [sys.executable, "-m", "ruff", "format", "--stdin-filename", str(STUB)]
    return subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout.decode()


if __name__ == "__main__":
    if sys.argv[1:] == ["--check"]:
        sys.exit(
            0 if STUB.read_text("utf-8") == stub_text() else f"{STUB} is out of date. Run python -m scripts.typed_case."
        )
    STUB.write_text(stub_text(), "utf-8")
