"""Recording a list of stages, some of which may be work for the host, as one program."""

from collections.abc import Callable, Sequence
from itertools import groupby

from gpudg.backends.protocol import Backend, Launch, Program

HostAction = Callable[[], None]
Item = list[Launch] | HostAction


def record_program(backend: Backend, items: Sequence[Item]) -> Program:
    parts: list[Program] = []
    recorded: dict[tuple[int, ...], Program] = {}  # local stepping repeats the same few sequences many times
    for on_host, group in groupby(items, callable):
        sequence = list(group)
        if on_host:
            parts += [_as_program(item) for item in sequence if callable(item)]
            continue
        key = tuple(map(id, sequence))
        if key not in recorded:
            recorded[key] = backend.record([item for item in sequence if not callable(item)])
        parts.append(recorded[key])
    if len(parts) == 1:
        return parts[0]

    def in_turn(repeats: int) -> None:
        for _ in range(repeats):
            for part in parts:
                part(1)

    return in_turn


def _as_program(action: HostAction) -> Program:
    return lambda repeats: action()
