"""Making sure that the ranks are one run: that they have one case, and see one directory."""

import contextlib
import secrets
import time
from pathlib import Path
from typing import Any

from gpudg.cluster.launcher import HOW_TO_RUN_ALONE
from gpudg.cluster.team import Team
from gpudg.errors import InputError

_MOST_SECONDS_TO_APPEAR = 5  # a network file system may show a new file late


def require_one_case(team: Team, name: str, case: dict[str, Any]) -> None:
    """`case` is its keys and values, and `name` is its file's."""
    leaders_name, leaders_case = team.broadcast((name, case))
    with team.together():
        differing = [key for key in case if repr(case[key]) != repr(leaders_case.get(key))]
        if differing:
            raise InputError(
                f"{name}: differs from rank 0's case, {leaders_name}, in: {', '.join(differing)}. The ranks of a run "
                f"solve one case together, so give them all the same one. {HOW_TO_RUN_ALONE}"
            )


def require_one_directory(team: Team, directory: Path) -> None:
    """The leader has made the directory. It leaves a file there for a moment, which the others must see."""
    if team.size == 1:
        return
    marker = directory / team.broadcast(f".shared-{secrets.token_hex(8)}")
    try:
        with team.together():
            if team.leads:
                _touch(marker)
        with team.together():
            if not _appears(marker):
                raise InputError(
                    f"{directory}: is not the directory that rank 0 writes to, as happens on a disk that is local to "
                    f"each node. Set output.directory to a place that all ranks share. {HOW_TO_RUN_ALONE}"
                )
    finally:
        if team.leads:
            with contextlib.suppress(OSError):
                marker.unlink()


def _touch(marker: Path) -> None:
    try:
        marker.touch()
    except OSError as error:
        raise InputError(
            f"{marker.parent}: cannot hold results ({error.strerror}). Choose another output.directory."
        ) from None


def _appears(marker: Path) -> bool:
    deadline = time.monotonic() + _MOST_SECONDS_TO_APPEAR
    while time.monotonic() < deadline:
        with contextlib.suppress(OSError):
            if marker.exists():
                return True
        time.sleep(0.1)
    return False
