"""The errors that end a run, one for each exit status, and lazy imports of extras."""

import importlib
from types import ModuleType


class GpudgError(Exception):
    """An error with a message meant for the user."""

    exit_status = 2


class InputError(GpudgError, ValueError):
    """Bad input or set-up. The message names the file, the place and the fix."""


class BlowUpError(GpudgError):
    """The solution grew beyond what its initial state and sources can account for."""

    exit_status = 3


class StoppedError(GpudgError):
    """A signal stopped the run early. Its checkpoint is written, and it can be resumed."""

    exit_status = 75


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        fault = "is not installed" if isinstance(error, ModuleNotFoundError) else "is installed but does not load"
        raise InputError(f"{purpose} needs {package}, which {fault}. {install_hint(extra)}") from None


def install_hint(extra: str) -> str:
    return f'Install it with: pip install ".[{extra}]" in the gpudg checkout.'
