"""The command line. Each command's module is imported only when it runs."""

import argparse
import gc
import importlib
import io
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from types import ModuleType

from gpudg._version import __version__
from gpudg.errors import GpudgError, InputError, StoppedError


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's encoding
    options = _parser().parse_args(_with_points_joined(sys.argv[1:] if arguments is None else arguments))
    try:
        return getattr(_imported(options.module), options.command)(options) or 0
    except MemoryError:
        return _report(InputError("ran out of memory. Use a coarser mesh, a lower order or more ranks."))
    except GpudgError as error:
        return _report(error)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("gpudg: interrupted", file=sys.stderr)
        return 130


def _with_points_joined(arguments: Sequence[str]) -> list[str]:
    """argparse would take a value like -1,2,3 for a flag."""
    joined: list[str] = []
    for argument in arguments:
        if joined and joined[-1] in ("--inside", "--air"):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def _imported(module: str) -> ModuleType:
    """Importing makes no garbage, and looking for it takes a tenth of the start-up."""
    gc.disable()
    try:
        return importlib.import_module(f"gpudg.cli.{module}")
    finally:
        gc.freeze()
        gc.enable()


def _report(error: GpudgError) -> int:
    from gpudg.cluster.launcher import launcher_rank

    if launcher_rank() == 0:
        label = "" if isinstance(error, StoppedError) else "error: "
        print(f"gpudg: {label}{error}", file=sys.stderr, flush=True)
    else:
        time.sleep(1)  # a launcher may end the leader as soon as another rank fails
    return error.exit_status


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gpudg", description="Sound and elastic waves in the time domain, on hybrid meshes."
    )
    parser.add_argument("--version", action="version", version=f"gpudg {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, module: str, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.set_defaults(module=module)
        return added

    run = command("run", "cases", "solve a case")
    check = command("check", "cases", "validate a case and say what it would take")
    submit = command("submit", "cases", "write a Slurm script for a case and hand it to sbatch")
    submit.add_argument("--dry-run", action="store_true", help="only print the script")
    for each in (run, check, submit):
        each.add_argument("case", type=Path, metavar="CASE")
        each.add_argument(
            "--set",
            action="append",
            default=[],
            metavar="KEY.PATH=VALUE",
            help="change one value of the case",
        )
    for each in (run, submit):
        start = each.add_mutually_exclusive_group()
        start.add_argument("--resume", action="store_true", help="continue from the checkpoint, if there is one")
        start.add_argument("--overwrite", action="store_true", help="replace existing results")

    mesh = command("mesh", "meshes", "describe a mesh, or mesh a model")
    mesh.add_argument("file", type=Path, metavar="FILE")
    mesh.add_argument("--frequency", type=float, metavar="HZ", help="the highest to resolve, in air")
    mesh.add_argument(
        "--order",
        type=lambda text: int(text) if text.isdecimal() else text.lower(),
        choices=[*range(1, 9), "auto"],
        metavar="N",
        help="that it is to be solved at, or auto; default: 3",
    )
    mesh.add_argument("--scale", type=float, metavar="S", help="0.001 if it is in millimetres")
    space = mesh.add_mutually_exclusive_group()
    space.add_argument("--inside", metavar="X,Y,Z", help="a point in the fluid; default: the largest enclosed space")
    space.add_argument("--around", type=float, metavar="D", help="mesh the outside instead, to a box this far off")
    mesh.add_argument("--ground", action="store_true", default=None, help="put that box's floor at the lowest point")
    mesh.add_argument("--up", choices=("x", "y", "z"), type=str.lower, help="the file's vertical, which is turned to z")
    mesh.add_argument("--detail", type=float, metavar="D", help="in metres; what is smaller may go, and 0 keeps it all")
    mesh.add_argument("--cells", choices=("hybrid", "tet"), help="default: hybrid")
    mesh.add_argument(
        "--output", type=Path, metavar="FILE", help="save the mesh, as .msh, .vtu, .xdmf, .inp and others"
    )
    mesh.add_argument("--picture", type=Path, metavar="FILE.png", help="draw what simplifying changed")
    mesh.add_argument("--overwrite", action="store_true", help="replace those files")
    command("init", "first_case", "write a case.yaml that runs as it is").add_argument(
        "mesh", type=Path, nargs="?", metavar="MESH"
    )

    command("schema", "editors", "print the case file's JSON Schema, for an editor")

    plot = command("plot", "outputs", "draw PNGs of a run, and write its report.html")
    plot.add_argument("--output", type=Path, metavar="DIRECTORY", help="default: RESULTS")
    plot.add_argument("--slice", default="z", metavar="PLANE", help="like z=1.5; default: across the middle in z")
    plot.add_argument("--snapshot", type=int, metavar="NUMBER", help="the one to slice; default: the middle one")
    plot.add_argument(
        "--frequency",
        type=float,
        action="append",
        dest="frequencies",
        default=[],
        metavar="HZ",
        help="draw the level map and the far field at this one; may be repeated",
    )
    export = command("export", "outputs", "write receiver traces or fields for other tools")
    export.add_argument("--csv", type=Path, metavar="FILE", help="time, then each receiver's pressure")
    export.add_argument("--wav", type=Path, metavar="FILE", help="a channel for each receiver")
    export.add_argument("--decay", type=Path, metavar="FILE", help="a CSV of decay times, C50, C80, D50, Ts, G and LF")
    export.add_argument("--sofa", type=Path, metavar="FILE", help="the impulse responses, with their positions")
    export.add_argument("--ambisonics", action="store_true", help="write one receiver's AmbiX channels instead")
    export.add_argument("--binaural", type=Path, metavar="HRTF.sofa", help="write two ears instead, and add IACC")
    export.add_argument("--transfer", type=Path, metavar="FILE", help="a CSV of level and phase against frequency")
    export.add_argument("--fields", type=Path, metavar="FILE", help="a .vtkhdf of the snapshots that stands alone")
    export.add_argument("--snapshot", type=int, metavar="NUMBER", help="only this one, for --fields")
    export.add_argument("--rate", type=int, metavar="HZ", help="resample")
    export.add_argument(
        "--no-normalise", action="store_false", dest="normalise", help="keep the WAV's samples in pascals"
    )
    export.add_argument("--overwrite", action="store_true", help="replace existing files")
    for each in (plot, export):
        each.add_argument("results", type=Path, metavar="RESULTS")
        each.add_argument(
            "--receiver", action="append", dest="receivers", metavar="NAME", help="only this one; may be repeated"
        )
        each.add_argument("--impulse-response", action="store_true", help="divide out the source's spectrum")
        each.add_argument("--air", metavar="TEMPERATURE,HUMIDITY", help="add air absorption, for Celsius and per cent")
        each.add_argument("--bands", choices=("octave", "third"), default="octave", help="of the room figures")

    doctor = command("doctor", "doctor", "say which back ends work here, and check them against NumPy")
    doctor.add_argument(
        "--compile", metavar="sm_XX", help="build every CUDA kernel for this architecture; needs no GPU"
    )
    doctor.add_argument(
        "--order",
        type=int,
        action="append",
        choices=range(1, 9),
        metavar="N",
        help="only this order; may be repeated",
    )
    for each in (mesh, doctor):
        each.add_argument("--json", action="store_true")
    return parser
