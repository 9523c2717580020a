"""The case file's JSON Schema, for editors. Pydantic's own knows nothing of the short forms that a file may use."""

import inspect
import re
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from gpudg.case import schema
from gpudg.case.media.schema import MapFile
from gpudg.case.values import Section

Json = dict[str, Any]
# YAML 1.1 takes 1e-3 for text.
_NUMBER = {"type": ["number", "string"], "pattern": r"^[-+]?[0-9._]+([eE][-+]?[0-9]+)?$"}
_BOUNDS = {"ge": "minimum", "le": "maximum", "lt": "exclusiveMaximum"}
_PATH = {"type": "string", "format": "path"}
_BY_A_WORD = (schema.PlainWall, schema.Port, schema.OpenBoundary)


def json_schema() -> Json:
    parts: Json = {}
    _form_of(schema.Case, parts)
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **parts.pop("Case"), "$defs": parts}


def _form_of(kind: Any, parts: Json) -> Json:
    """`parts` gathers the sections that are met, by name."""
    origin = get_origin(kind)
    members = get_args(kind)
    if origin is Annotated:
        return _annotated(_form_of(members[0], parts), members[1:])
    if origin in (Union, UnionType):
        return _any_of(*(_form_of(member, parts) for member in members if member is not NoneType))
    if origin is Literal:
        return {"enum": list(members)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _form_of(members[1], parts)}
    if origin in (list, tuple):
        length = {"minItems": len(members), "maxItems": len(members)} if origin is tuple and ... not in members else {}
        return {"type": "array", "items": _form_of(members[0], parts), **length}
    if issubclass(kind, Section):
        return _section(kind, parts)
    return {bool: {"type": "boolean"}, int: {"type": "integer"}, str: {"type": "string"}}.get(kind) or _NUMBER


def _annotated(form: Json, notes: tuple[Any, ...]) -> Json:
    """What each of the schema's validators lets in besides."""
    for note in notes:
        form = _annotated(form, tuple(getattr(note, "metadata", ())))
        form = form | {word: getattr(note, name) for name, word in _BOUNDS.items() if hasattr(note, name)}
        match getattr(getattr(note, "func", None), "__name__", ""):
            case "_path":
                form = _PATH
            case "_positive":
                form = form | {"exclusiveMinimum": 0}
            case "_text":
                form = {"type": ["string", "number"]}
            case "_listed" | "_one_or_more" | "_for_each_axis":
                form = _any_of(form, form["items"])
            case "_pattern":
                form = _any_of(form, {"enum": list(schema.PATTERNS)})
    return form


def _section(part: type[Section], parts: Json) -> Json:
    name = part.__name__
    fields = {field.alias or key: field for key, field in part.model_fields.items()}
    required = [key for key, field in fields.items() if field.is_required()]
    if name not in parts:
        texts = dict(
            re.findall(
                r"(?m)^ +(\w+): (.+)$",
                "\n".join(each.__doc__ or "" for each in part.__mro__[::-1] if issubclass(each, Section)),
            )
        )
        keys = {}
        for key, field in fields.items():
            form = _annotated(_form_of(field.annotation, parts), tuple(field.metadata))
            keys[key] = form if key in required else _any_of(form, {"type": "null"})
            keys[key] = keys[key] | ({"description": texts[key]} if key in texts else {})
            if isinstance(field.default, str | int | float):
                keys[key]["default"] = field.default
        summary = inspect.cleandoc(part.__doc__ or "").partition("\n\n")[0]
        parts[name] = {
            "type": "object",
            "description": summary,
            "properties": keys,
            "required": required,
            "additionalProperties": False,
        }
    form = {"$ref": f"#/$defs/{name}"}
    if part in (schema.MeshSource, MapFile):
        return _any_of(form, _PATH)
    # `rigid` is short for {type: rigid}.
    return _any_of(form, {"enum": list(get_args(fields["type"].annotation))}) if part in _BY_A_WORD else form


def _any_of(*forms: Json) -> Json:
    flat = [each for form in forms for each in (form["anyOf"] if set(form) == {"anyOf"} else [form])]
    return flat[0] if len(flat) == 1 else {"anyOf": flat}
