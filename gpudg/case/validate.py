"""From a file or a dict to a Case, gathering every problem on the way."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from gpudg.case import document
from gpudg.case.from_python import plain_data
from gpudg.case.problems import Key, Problems
from gpudg.case.schema import Case
from gpudg.case.source_tables import listed_sources
from gpudg.case.values import Section
from gpudg.errors import InputError
from gpudg.support.text import read_text, suggestion

CaseSource = str | os.PathLike[str] | Mapping[str, Any]

# What stands in for a faulty entry, so that the rest of the case can still be checked against the mesh.
_STAND_INS: dict[str, Any] = {"materials": {"density": 1, "speed": 1}, "boundaries": "rigid"}
_ADVICE = {
    "missing": "is required. Add it.",
    "model_type": "must be a mapping of `key: value` pairs.",
    "model_attributes_type": "needs a type, like `rigid`, or a mapping like {type: ..., ...}.",
    "dict_type": "must be a mapping of `key: value` pairs.",
    "union_tag_not_found": "needs a `type`.",
}


def read_case(source: CaseSource, overrides: Iterable[str] = ()) -> tuple[Case | None, Problems]:
    """With problems, the case returned is what could be salvaged, and serves only to find more."""
    if isinstance(source, Mapping):
        path = Path.cwd() / "case"
        problems = Problems("case")
        data = plain_data(source, (), problems)
    else:
        path = Path(source).absolute()
        problems = Problems(str(source))
        data = document.parse(read_text(Path(source), document.MAX_BYTES), problems)
    if not isinstance(data, dict):
        raise InputError(f"{problems.source}: is not a case, which has `mesh:` and `time:` keys. Try `gpudg init`.")
    for override in overrides:
        document.apply_override(data, override, problems)

    for attempt in range(3):
        try:
            case = Case.model_validate(data, context={"base": path.parent})
        except ValidationError as invalid:
            for error in invalid.errors():
                key = _key_in(data, error["loc"], keep_last=error["type"] == "missing")
                if attempt == 0:
                    problems.add(key, _message(error))
            _salvage(data, invalid, problems)
        else:
            case = case.model_copy(update={"source_entries": listed_sources(case.source_entries, problems)})
            case.remember_origin(problems, path.stem)
            return case, problems
    return None, problems


def built(part: type[Section], keys: dict[str, Any]) -> Section:
    """A part of a case, or a whole one, from the keywords that a program gave. Raises InputError."""
    if part is Case:
        case, problems = read_case(keys)
        problems.raise_any()
        assert case is not None
        return case
    problems = Problems(part.__name__)
    data = plain_data({"with" if key == "with_" else key: value for key, value in keys.items()}, (), problems)
    types = get_args(part.model_fields["type"].annotation) if "type" in part.model_fields else ()
    try:
        return part.model_validate(({"type": types[0]} if len(types) == 1 else {}) | data)
    except ValidationError as invalid:
        for error in invalid.errors():
            problems.add(_key_in(data, error["loc"], keep_last=error["type"] == "missing"), _message(error))
        raise problems.error() from None


def _key_in(data: Any, location: Key, keep_last: bool = False) -> Key:
    """Pydantic's location without the names that it gives to the branches of a union."""
    key: list[str | int] = []
    tagged = False
    for part in location:
        if isinstance(data, dict) and not tagged and str(data.get("type")).lower() == part:
            tagged = True
        elif (isinstance(data, dict) and part in data) or (isinstance(data, list) and isinstance(part, int)):
            key.append(part)
            data, tagged = data[part], False  # type: ignore[index]
    return (*key, location[-1]) if keep_last else tuple(key)


def _message(error: Any) -> str:
    kind = error["type"]
    context = error.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key.{error['input']}"
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing" and error["loc"] == ("time",):
        return "is required. Add `time: {end: ...}` with a time or `auto`, since time.end has no default."
    if kind == "union_tag_invalid":
        known = context["expected_tags"].replace("'", "")
        return (
            f"unknown type {context['tag'][:60]!r}.{suggestion(context['tag'], known.split(', '))} There are: {known}."
        )
    return _ADVICE.get(kind) or f"{error['msg'].replace('Input should', 'must')}, not {repr(error['input'])[:60]}."


def _salvage(data: dict[str, Any], invalid: ValidationError, problems: Problems) -> None:
    for top, *rest in [_key_in(data, error["loc"]) or error["loc"][:1] for error in invalid.errors()]:
        section = data.get(str(top))
        if top == "time":
            data["time"] = {"end": 1}
        elif top == "sources" and rest and isinstance(section, list):
            number = int(rest[0])
            position = section[number].get("position") if isinstance(section[number], dict) else None
            if position is None or rest[1:2] == ["position"]:
                position = [0, 0, 0]
                problems.stood_in.add(("sources", number, "position"))
            section[number] = {"position": position, "signal": {"type": "sine", "frequency": 1}}
        elif top in _STAND_INS and rest and isinstance(section, dict):
            section[rest[0]] = _STAND_INS[top]
        elif rest and isinstance(section, dict):
            section.pop(rest[0], None)
        else:
            data.pop(str(top), None)
