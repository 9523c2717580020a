"""The commands that take results: plot and export."""

from argparse import Namespace

from gpudg._log import log
from gpudg._text import is_number
from gpudg.errors import InputError
from gpudg.results.export import write_csv, write_decay_times, write_wav
from gpudg.results.plots import MOST_TRACES, write_plots
from gpudg.results.reader import Results
from gpudg.results.response import Traces, impulse_response, resampled, traces_of


def plot(options: Namespace) -> None:
    axis, equals, level = (part.strip() for part in options.slice.lower().partition("="))
    if axis not in ("x", "y", "z") or (equals and not is_number(level)):
        raise InputError(f"--slice {options.slice!r}: write a plane like z=1.5, or just z for the middle.")
    results = _open(options)
    if not options.receiver and len(results.receivers) > MOST_TRACES:
        log.info(
            f"drawing the first {MOST_TRACES} of {len(results.receivers)} receivers; choose others with --receiver"
        )
        options.receiver = list(results.receivers)[:MOST_TRACES]
    traces = _traces(results, options) if results.receivers or options.receiver else None
    plane = "xyz".index(axis), float(level) if equals else None
    for path in write_plots(results, traces, options.output or options.results, plane, options.snapshot):
        print(path)


def export(options: Namespace) -> None:
    paths = [path for path in (options.csv, options.wav, options.decay) if path]
    if not paths or len(set(paths)) < len(paths):
        raise InputError("export needs --csv FILE, --wav FILE or --decay FILE, each with its own file.")
    if options.rate is not None and not 0 < options.rate <= 10**7:
        raise InputError(f"--rate {options.rate}: must be from 1 to 10000000 Hz.")
    if (existing := [path for path in paths if path.exists()]) and not options.overwrite:
        raise InputError(f"{existing[0]}: already exists. Pass --overwrite, or choose another name.")
    traces = _traces(_open(options), options)
    if options.csv:
        write_csv(options.csv, resampled(traces, options.rate) if options.rate else traces)
    if options.wav:
        write_wav(options.wav, traces, options.rate, not options.no_normalise)
    if options.decay:
        write_decay_times(options.decay, traces)


def _open(options: Namespace) -> Results:
    results = Results.open(options.results)
    if results.summary["status"] != "finished":
        log.warning(f"{options.results}: this run did not finish (its status is {results.summary['status']}).")
    return results


def _traces(results: Results, options: Namespace) -> Traces:
    traces = traces_of(results, options.receiver)
    if options.impulse_response:
        traces = impulse_response(results, traces)
        log.info(f"the impulse response is flat from {traces.band[0]:.4g} to {traces.band[1]:.4g} Hz")
    return traces
