"""The kinds of value in a case, each read from the text that its writer typed."""

import math
import numbers
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    model_validator,
)

from gpudg.case import expressions
from gpudg.support.text import suggestion

_NUMBER = re.compile(r"[-+]?(\d+(_\d{3})*(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_LARGEST = 1e30
_BAND = re.compile(r"(.*?)\s*(k?)\s*(?:hz)?", re.IGNORECASE | re.DOTALL)
_MOST_ABSORPTION = 1.5  # datasheets reach about 1.3


def _number(value: Any) -> float:
    text = value.strip().replace("\N{MINUS SIGN}", "-") if isinstance(value, str) else ""
    if not (_NUMBER.fullmatch(text) or (isinstance(value, numbers.Real) and not isinstance(value, bool))):
        shown = "nothing" if value is None else repr(value)[:60]
        raise ValueError(f"{shown} is not a number. Write it like 343, 0.5 or 1e-3, with no unit.")
    if not abs(float(text) if text else value) < _LARGEST:
        raise ValueError(f"must be finite and under {_LARGEST:g}.")
    return float(text or value)


def _absorption(value: Any) -> float:
    has_sign = isinstance(value, str) and value.rstrip().endswith("%")
    number = _number(value.rstrip()[:-1] if has_sign else value)
    if has_sign or number > _MOST_ABSORPTION:
        raise ValueError(
            f"{value} looks like per cent. Write coefficients from 0 to 1, so this one as {number / 100:g}."
        )
    return number


def _bands(table: Any) -> Any:
    """Keys like `125`, `125 Hz`, `1k` and `1 kHz`, in hertz."""
    bands: dict[float, float] = {}
    for name, value in table.items():
        parts = _BAND.fullmatch(str(name).strip()[:100])
        if not parts or not _NUMBER.fullmatch(parts[1]) or not 0 < float(parts[1]) < _LARGEST:
            raise ValueError(f"the band {str(name)[:60]!r} is not a frequency. Write it like 125, 125 Hz or 1k.")
        frequency = round(1000 * float(parts[1]), 9) if parts[2] else float(parts[1])
        if frequency in bands:
            raise ValueError(f"has the band {frequency:g} Hz twice. Keep one.")
        try:
            bands[frequency] = _absorption(value)
        except ValueError as error:
            raise ValueError(f"at {name}, {error}") from None
    return bands


def _whole(value: Any) -> int:
    if (number := _number(value)) != math.floor(number):
        raise ValueError(f"must be a whole number, not {value}.")
    return int(number)


def _positive(value: float) -> float:
    if not value > 1 / _LARGEST:
        raise ValueError(f"must be greater than 0, not {value:g}.")
    return value


def _text(value: Any) -> Any:
    if isinstance(value, str) and "\0" in value:
        raise ValueError("holds a null character. Remove it.")
    return str(value) if isinstance(value, numbers.Real | os.PathLike) else value


def _formula(value: str) -> str:
    expressions.parse(value)
    return value


def _three(value: Any) -> Any:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 3:
        raise ValueError("must be three values, like [1, 2.5, 0].")
    return tuple(value)


def _path(value: str, info: ValidationInfo) -> str:
    base = (info.context or {}).get("base", Path.cwd())
    if not os.path.exists(base / value):
        value = value.replace("\\", "/")
    if not value or (os.name != "nt" and re.match(r"[A-Za-z]:/", value)):
        raise ValueError(f"{value!r} is not a path on this system. Give it relative to the case file.")
    return str(base / os.path.expanduser(value))


def _complex(value: Any) -> Any:
    if isinstance(value, complex):
        return (value.real, value.imag)
    if isinstance(value, list | tuple):
        if len(value) != 2:
            raise ValueError("must be a number or [real part, imaginary part].")
        return tuple(map(_number, value))
    return _number(value)


def _switch(value: Any) -> Any:
    words = dict.fromkeys(("true", "yes", "on"), True) | dict.fromkeys(("false", "no", "off"), False)
    return words.get(value.lower(), value.lower()) if isinstance(value, str) else value


def lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, AfterValidator(_positive)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_number)]
Absorption = Annotated[float, Field(ge=0), BeforeValidator(_absorption)]
Bands = BeforeValidator(_bands)
Whole = BeforeValidator(_whole)
Count = Annotated[int, Field(ge=1), Whole]
Text = Annotated[str, BeforeValidator(_text)]
Formula = Annotated[Text, AfterValidator(_formula)]
FilePath = Annotated[Text, AfterValidator(_path)]
Three = BeforeValidator(_three)
Point = Annotated[tuple[Number, Number, Number], Three]
RealOrPair = Annotated[float | tuple[float, float], BeforeValidator(_complex)]
Switch = BeforeValidator(_switch)
Word = BeforeValidator(lower)


class _BuiltByKeywords(type(BaseModel)):  # type: ignore[misc]
    def __call__(cls, **keys: Any) -> Any:
        """Called from a program, a part takes the short forms that a file does, and is refused in the same words."""
        from gpudg.case.validate import built

        return built(cast(type[Section], cls), keys)


if TYPE_CHECKING:  # a checker must see pydantic's own metaclass to know the fields
    _Base = BaseModel
else:

    class _Base(BaseModel, metaclass=_BuiltByKeywords):
        model_config = ConfigDict(defer_build=True)


class Section(_Base):
    """A mapping with fixed keys. A key left empty counts as not given."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, data: Any) -> Any:
        data = cls._expand(data)
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        prepared = {}
        for name, value in data.items():
            if name not in known:
                # An unknown key's value is never used, so it carries the advice to the error report.
                prepared[str(name)] = f"{suggestion(str(name), known)} The keys here are: {', '.join(known)}."
            elif value is not None:
                prepared[name] = value
        return prepared

    @classmethod
    def _expand(cls, data: Any) -> Any:
        """The long form of a short one."""
        return data
