"""The commands that take results: plot and export."""

from argparse import Namespace
from functools import cache
from pathlib import Path

from gpudg.analysis.export.files import at_audio_rate, audio_rate, decay_csv, traces_csv, traces_wav, transfer_csv
from gpudg.analysis.export.sofa import sofa_bytes
from gpudg.analysis.plots.report import MOST_RECEIVERS, Contents, write_report
from gpudg.analysis.plots.run_plots import MOST_TRACES, PlotChoices, write_plots
from gpudg.analysis.plots.slice_plot import Plane
from gpudg.analysis.responses.air import Air, through_air
from gpudg.analysis.responses.ambisonics import channels, chosen_microphone, heard_by, microphones_of
from gpudg.analysis.responses.impulse import impulse_responses
from gpudg.analysis.responses.seismograms import in_solids, with_motion_and_stress
from gpudg.analysis.responses.traces import Traces, traces_of
from gpudg.errors import InputError
from gpudg.results.directory import OWN_FILES
from gpudg.results.files import replacing
from gpudg.results.reader import StoredResults, chosen_snapshots
from gpudg.results.standalone import write_standalone
from gpudg.support.log import log
from gpudg.support.text import is_number

_HIGHEST_RATE = 10**9
_BANDS_IN_AN_OCTAVE = {"octave": 1, "third": 3}


def plot(options: Namespace) -> None:
    axis, equals, level = (part.strip() for part in options.slice.lower().partition("="))
    if axis not in ("x", "y", "z") or (equals and not (is_number(level) and abs(float(level)) < 1e30)):
        raise InputError(f"--slice {options.slice!r}: write a plane like z=1.5, or just z for the middle.")
    results = _open(options)
    names = options.receiver or list(results.receivers)[:MOST_RECEIVERS]
    recorded = _with_air(options, results, traces_of(results, names)) if names else None
    drawn = recorded
    if recorded and not options.receiver and len(results.receivers) > MOST_TRACES:
        log.info(
            f"drawing the first {MOST_TRACES} of {len(results.receivers)} receivers; choose others with --receiver"
        )
        drawn = recorded.first(MOST_TRACES)
    choices = PlotChoices(
        recorded=drawn,
        responses=_responses(results, drawn) if drawn and options.impulse_response else None,
        plane=Plane(normal="xyz".index(axis), level=float(level) if equals else None),
        snapshot=options.snapshot,
        bands_in_an_octave=_BANDS_IN_AN_OCTAVE[options.bands],
        frequencies=options.frequency or [],
    )
    directory = options.output or options.results
    pictures = {}
    for path in write_plots(results, choices, directory):
        pictures[path.stem] = path
        print(path, flush=True)
    contents = Contents(
        pictures=pictures, recorded=recorded, air=_air(options), bands_in_an_octave=choices.bands_in_an_octave
    )
    write_report(results, contents, directory / "report.html")
    print(directory / "report.html")


def export(options: Namespace) -> None:
    _check_export(options)
    results = _open(options)
    # Whatever can be refused is refused before any file is written.
    snapshots = chosen_snapshots(results, options.snapshot) if options.fields else None
    is_of_receivers = options.csv or options.wav or options.decay or options.sofa
    contents = _receiver_files(options, results) if is_of_receivers else {}
    if options.transfer:
        contents[options.transfer] = transfer_csv(results, options.receiver)
    if snapshots:
        write_standalone(options.fields, results, snapshots)
    for path, data in contents.items():
        with replacing(path) as file:
            file.write(data)


def _check_export(options: Namespace) -> None:
    given = (options.csv, options.wav, options.decay, options.sofa, options.transfer, options.fields)
    paths = [path for path in given if path]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError(
            "export needs --csv FILE, --wav, --decay, --sofa, --transfer or --fields, each with its own file."
        )
    if options.snapshot is not None and not options.fields:
        raise InputError("--snapshot chooses among the fields. Add --fields FILE, or leave it out.")
    if options.ambisonics and not (options.wav or options.csv or options.sofa):
        raise InputError("--ambisonics is for --wav, --csv or --sofa. Add one of them, or leave it out.")
    if _air(options) and (options.transfer or options.fields):
        raise InputError("--air does not act on --transfer or --fields. Export those without it.")
    if options.rate is not None and not 0 < options.rate <= _HIGHEST_RATE:
        raise InputError(f"--rate {options.rate}: must be from 1 to {_HIGHEST_RATE} Hz.")
    own_files = {(options.results / name).resolve() for name in OWN_FILES}
    for path in paths:
        if path.resolve() in own_files:
            raise InputError(f"{path}: is one of the results' own files. Choose another name.")
        if path.exists() and not options.overwrite:
            raise InputError(f"{path}: already exists. Pass --overwrite, or choose another name.")


def _receiver_files(options: Namespace, results: StoredResults) -> dict[Path, bytes]:
    names = [chosen_microphone(results, options.receiver)] if options.ambisonics else options.receiver
    recorded = _with_air(options, results, traces_of(results, names))
    rate = options.rate or audio_rate(results)

    @cache
    def sound(as_response: bool) -> Traces:
        if options.ambisonics:
            return _ambisonic_channels(options, results, recorded.names[0], as_response)
        return _responses(results, recorded) if as_response else recorded

    contents = {}
    if options.csv:
        columns = sound(options.impulse_response)
        if not options.ambisonics and in_solids(results, recorded.names):
            columns = with_motion_and_stress(results, recorded)
            columns = _responses(results, columns) if options.impulse_response else columns
        contents[options.csv] = traces_csv(options.csv, columns, options.rate)
    if options.decay:
        contents[options.decay] = decay_csv(options.decay, results, recorded, _BANDS_IN_AN_OCTAVE[options.bands])
    if options.wav:
        contents[options.wav] = traces_wav(
            options.wav, sound(options.impulse_response), rate, normalise=not options.no_normalise
        )
    if options.sofa:
        responses = at_audio_rate(options.sofa, sound(True), rate)
        contents[options.sofa] = sofa_bytes(results, responses, rate, recorded.names, options.ambisonics)
    return contents


def _ambisonic_channels(options: Namespace, results: StoredResults, name: str, as_response: bool) -> Traces:
    microphone = microphones_of(results)[name]
    heard = _with_air(options, results, heard_by(results, name))
    log.info(f"{name}: {microphone.describe_bands()}")
    return channels(microphone, _responses(results, heard, are_one_sound=True) if as_response else heard)


def _air(options: Namespace) -> Air | None:
    return None if options.air is None else Air.from_text(options.air)


def _with_air(options: Namespace, results: StoredResults, recorded: Traces) -> Traces:
    air = _air(options)
    return through_air(results, recorded, air) if air else recorded


def _open(options: Namespace) -> StoredResults:
    results = StoredResults.open(options.results)
    if results.summary["status"] != "finished":
        log.warning(f"{options.results}: this run did not finish (its status is {results.summary['status']}).")
    return results


def _responses(results: StoredResults, recorded: Traces, are_one_sound: bool = False) -> Traces:
    responses = impulse_responses(results, recorded, are_one_sound)
    log.info(f"the impulse response is flat from {responses.band[0]:.4g} to {responses.band[1]:.4g} Hz")
    return responses
