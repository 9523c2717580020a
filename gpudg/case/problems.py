"""Collecting everything wrong with a case, to report it at once with line numbers."""

from dataclasses import dataclass, field

from gpudg.errors import InputError

Key = tuple[str | int, ...]
COMMAND_LINE = 0  # the line number of a value given by --set
_MOST_SHOWN = 40


@dataclass
class Problems:
    source: str
    lines: dict[Key, int] = field(default_factory=dict)
    found: list[tuple[int, str]] = field(default_factory=list)
    stood_in: set[Key] = field(default_factory=set)  # faulty entries that were replaced, to check the rest

    def add(self, key: Key, message: str, line: int | None = None) -> None:
        if key in self.stood_in:
            return
        known = next((key[:n] for n in range(len(key), 0, -1) if key[:n] in self.lines), None)
        if line is None and known is not None:
            line = self.lines[known]
        place = self.source + ("" if line is None else " (--set)" if line == COMMAND_LINE else f", line {line}")
        name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).lstrip(".")
        self.found.append((line or 0, f"{place}: {name[:200]}: {message}" if name else f"{place}: {message}"))

    def raise_any(self) -> None:
        texts = list(dict.fromkeys(text for _, text in sorted(self.found, key=lambda item: item[0])))
        if len(texts) == 1:
            raise InputError(texts[0])
        if texts:
            more = [f"and {len(texts) - _MOST_SHOWN} more"] if len(texts) > _MOST_SHOWN else []
            raise InputError("\n  ".join([f"{len(texts)} problems:", *texts[:_MOST_SHOWN], *more]))
