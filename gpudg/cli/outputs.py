"""The commands that take results: plot and export."""

from argparse import Namespace
from pathlib import Path

from gpudg.analysis.export import audio_rate, decay_csv, traces_csv, traces_wav, transfer_csv
from gpudg.analysis.impulse import impulse_responses
from gpudg.analysis.plots import MOST_TRACES, PlotChoices, write_plots
from gpudg.analysis.slice_plot import Plane
from gpudg.analysis.traces import Traces, traces_of
from gpudg.errors import InputError
from gpudg.results.directory import OWN_FILES
from gpudg.results.files import replacing
from gpudg.results.reader import StoredResults
from gpudg.results.standalone import chosen_snapshots, write_standalone
from gpudg.support.log import log
from gpudg.support.text import is_number

_HIGHEST_RATE = 10**9


def plot(options: Namespace) -> None:
    axis, equals, level = (part.strip() for part in options.slice.lower().partition("="))
    if axis not in ("x", "y", "z") or (equals and not (is_number(level) and abs(float(level)) < 1e30)):
        raise InputError(f"--slice {options.slice!r}: write a plane like z=1.5, or just z for the middle.")
    results = _open(options)
    if not options.receiver and len(results.receivers) > MOST_TRACES:
        log.info(
            f"drawing the first {MOST_TRACES} of {len(results.receivers)} receivers; choose others with --receiver"
        )
        options.receiver = list(results.receivers)[:MOST_TRACES]
    recorded = traces_of(results, options.receiver) if results.receivers or options.receiver else None
    choices = PlotChoices(
        recorded=recorded,
        responses=_responses(results, recorded) if recorded and options.impulse_response else None,
        plane=Plane(normal="xyz".index(axis), level=float(level) if equals else None),
        snapshot=options.snapshot,
        frequencies=options.frequency or [],
    )
    for path in write_plots(results, choices, options.output or options.results):
        print(path, flush=True)


def export(options: Namespace) -> None:
    _check_export(options)
    results = _open(options)
    # Whatever can be refused is refused before any file is written.
    snapshots = chosen_snapshots(results, options.snapshot) if options.fields else None
    contents = _receiver_files(options, results) if options.csv or options.wav or options.decay else {}
    if options.transfer:
        contents[options.transfer] = transfer_csv(results, options.receiver)
    if snapshots:
        write_standalone(options.fields, results, snapshots)
    for path, data in contents.items():
        with replacing(path) as file:
            file.write(data)


def _check_export(options: Namespace) -> None:
    paths = [path for path in (options.csv, options.wav, options.decay, options.transfer, options.fields) if path]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError("export needs --csv FILE, --wav, --decay, --transfer or --fields, each with its own file.")
    if options.snapshot is not None and not options.fields:
        raise InputError("--snapshot chooses among the fields. Add --fields FILE, or leave it out.")
    if options.rate is not None and not 0 < options.rate <= _HIGHEST_RATE:
        raise InputError(f"--rate {options.rate}: must be from 1 to {_HIGHEST_RATE} Hz.")
    own_files = {(options.results / name).resolve() for name in OWN_FILES}
    for path in paths:
        if path.resolve() in own_files:
            raise InputError(f"{path}: is one of the results' own files. Choose another name.")
        if path.exists() and not options.overwrite:
            raise InputError(f"{path}: already exists. Pass --overwrite, or choose another name.")


def _receiver_files(options: Namespace, results: StoredResults) -> dict[Path, bytes]:
    recorded = traces_of(results, options.receiver)
    traces = _responses(results, recorded) if options.impulse_response else recorded
    contents = {}
    if options.csv:
        contents[options.csv] = traces_csv(options.csv, traces, options.rate)
    if options.decay:
        contents[options.decay] = decay_csv(options.decay, results, recorded)
    if options.wav:
        rate = options.rate or audio_rate(results)
        contents[options.wav] = traces_wav(options.wav, traces, rate, normalise=not options.no_normalise)
    return contents


def _open(options: Namespace) -> StoredResults:
    results = StoredResults.open(options.results)
    if results.summary["status"] != "finished":
        log.warning(f"{options.results}: this run did not finish (its status is {results.summary['status']}).")
    return results


def _responses(results: StoredResults, recorded: Traces) -> Traces:
    responses = impulse_responses(results, recorded)
    log.info(f"the impulse response is flat from {responses.band[0]:.4g} to {responses.band[1]:.4g} Hz")
    return responses
