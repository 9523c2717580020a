"""YAML to plain dicts, lists and strings, with line numbers.

No scalar is given a type here. The schema knows which are numbers, so `no`, `010` and `02:00:00`
stay as they were written.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from gpudg.case.problems import COMMAND_LINE, Key, Problems
from gpudg.errors import InputError

MAX_BYTES = 8 << 20
MAX_DEPTH = 32
MAX_VALUES = 500_000

_QUOTED_PATH = re.compile(r'\b((?:mesh|file|directory)"?[ \t]{0,80}:[ \t]{0,80}")([^"\n]{0,4096})"')
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def parse(text: str, problems: Problems) -> Any:
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    # In "meshes\new.msh" the backslash is a separator, not an escape.
    text = _QUOTED_PATH.sub(lambda m: m[1] + re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4}|/)", r"\\\\", m[2]) + '"', text)
    try:
        return _Builder(iter(yaml.parse(text, _LOADER)), problems).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        opened = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
        tabbed = "\t" in "".join(text.split("\n")[line - 1 : line])
        fix = "Indent with spaces, not tabs." if tabbed else "Check the indentation, brackets and quotes there."
        fix = f"A case may nest {MAX_DEPTH} deep." if "nesting" in str(error.problem) else fix
        raise InputError(f"{problems.source}, line {line}: not valid YAML: {error.problem}{opened}. {fix}") from None
    except (yaml.YAMLError, UnicodeError):
        control = re.search(r"[\0-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, control.start() if control else 0) + 1
        raise InputError(f"{problems.source}, line {line}: holds a character that YAML forbids. Remove it.") from None


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], problems: Problems) -> None:
        self.events = events
        self.problems = problems
        self.anchors: dict[str, Any] = {}
        self.count = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                documents.append(self._value(next(self.events), ()))
                if sum(document is not None for document in documents) > 1:
                    raise self._error(event, "a second YAML document starts here. Keep one case in a file.")
        return next((document for document in documents if document is not None), None)

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.problems.source}, line {event.start_mark.line + 1}: {message}")

    def _count(self, event: Any, depth: int) -> None:
        self.count += 1
        if depth > MAX_DEPTH or self.count > MAX_VALUES:
            raise self._error(
                event,
                f"a case may nest {MAX_DEPTH} deep and hold {MAX_VALUES} values. Put long lists in a file.",
            )

    def _copy(self, event: Any, value: Any, depth: int) -> Any:
        self._count(event, depth)
        if isinstance(value, dict):
            return {name: self._copy(event, item, depth + 1) for name, item in value.items()}
        return [self._copy(event, item, depth + 1) for item in value] if isinstance(value, list) else value

    def _value(self, event: Any, key: Key) -> Any:
        self._count(event, len(key))
        self.problems.lines.setdefault(key, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(event, f"*{event.anchor} refers to nothing above it. Quote it if it is text.")
            return self._copy(event, self.anchors[event.anchor], len(key))
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in ("", "~", "null", "Null", "NULL") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*key, len(value))))
        else:
            value = self._mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        event: Any
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a name. Put it in quotes.")
            name, line = event.value, event.start_mark.line + 1  # type: ignore[union-attr]
            first = self.problems.lines.setdefault((*key, name), line)
            value = self._value(next(self.events), (*key, name))
            bases = value if isinstance(value, list) else [value]
            if name == "<<" and all(isinstance(base, dict) for base in bases):
                for base in bases:
                    merged = base | merged
            elif name in mapping:
                self.problems.add((*key, name), f"is repeated; it is also on line {first}. Keep one.", line)
            else:
                mapping[name] = value
        return merged | mapping


def apply_override(data: dict[str, Any], override: str, problems: Problems) -> None:
    """Applies one `key.path=value` in place."""
    path, equals, text = override.partition("=")
    names = re.sub(r"\[(\d+)\]", r".\1", path.strip()).split(".")
    if not equals or not all(names) or len(names) > MAX_DEPTH:
        raise InputError(f"--set {override!r}: write it as key.path=value, for example --set time.end=0.5.")
    scratch = Problems(f"--set {path}")
    value = parse(text, scratch) if text.lstrip()[:1] in "[{\"'~" or text == "null" else text.strip()
    scratch.raise_any()
    node: Any = data
    key: Key = ()
    for depth, name in enumerate(names, 1):
        if isinstance(node, list) and not (name.isdecimal() and int(name) < len(node)):
            raise InputError(f"--set {path}: {name!r} is not a position from 0 to {len(node) - 1} in that list.")
        slot: Any = int(name) if isinstance(node, list) else name
        key = (*key, slot)
        child = node[slot] if isinstance(node, list) else node.get(slot)
        if depth == len(names):
            child = value
        elif isinstance(child, str):  # the short form of a mesh or a boundary
            child = {"file" if key == ("mesh",) else "type": child}
        elif not isinstance(child, dict | list):
            child = {}
        node[slot] = child
        node = child
    problems.lines = {known: line for known, line in problems.lines.items() if known[: len(key)] != key}
    problems.lines[key] = COMMAND_LINE
    rival = {("time", "cfl"): "step", ("time", "step"): "cfl"}.get((names[0], names[-1]))
    if rival and problems.lines.get(("time", rival)) != COMMAND_LINE:
        data["time"].pop(rival, None)
