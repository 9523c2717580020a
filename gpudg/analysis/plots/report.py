"""report.html: a run's case, warnings, pictures, figures and sounds in one file that needs no network."""

import base64
import io
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

import numpy as np
import yaml
from scipy.io import wavfile

from gpudg.analysis.responses.air import Air
from gpudg.analysis.responses.ambisonics import microphones_of
from gpudg.analysis.responses.decay import BEATS
from gpudg.analysis.responses.impulse import impulse_responses
from gpudg.analysis.responses.listening import Listening
from gpudg.analysis.responses.room_figures import COLUMNS, figure_rows
from gpudg.analysis.responses.seismograms import in_fluids
from gpudg.analysis.responses.traces import FEWEST_SAMPLES, Traces, resampled, unit_peak
from gpudg.errors import InputError
from gpudg.results.files import replacing
from gpudg.results.reader import StoredResults, cells_by_order
from gpudg.support.arrays import Array
from gpudg.support.log import collected_warnings
from gpudg.support.text import listing, orders_text, position

MOST_RECEIVERS = 100  # unless they are asked for
_UNITS = {"C50": " (dB)", "C80": " (dB)", "D50": "", "G": " (dB)", "LF": ""}  # the others are times
_AUDIBLE = (20, 20_000)
_PLAYER_RATES = (8000, 16_000, 48_000)
_LONGEST_SOUND = 30
_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; max-width: 58em; margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 1px solid #ccc; margin-top: 1.8em }
img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: 0.2em 0.9em 0.2em 0; border-bottom: 1px solid #eee; white-space: pre-wrap }
pre { background: #f6f6f6; padding: 1em; white-space: pre-wrap; overflow-wrap: anywhere }
.warnings { background: #fff4d6; padding: 0.8em 2em }
audio { height: 2.2em; vertical-align: middle }
"""


@dataclass(frozen=True, kw_only=True)
class Contents:
    pictures: dict[str, Path]  # by their stems
    recorded: Traces | None
    air: Air | None  # that they have been through
    bands_in_an_octave: int


class Markup(str):
    """Text that is already HTML. Any other is escaped."""


def write_report(results: StoredResults, contents: Contents, path: Path) -> None:
    def pictures(*starts: str) -> list[str]:
        return [
            _image(stem, png) for start in starts for stem, png in contents.pictures.items() if stem.startswith(start)
        ]

    recorded = contents.recorded
    if recorded is not None and len(recorded.time) < FEWEST_SAMPLES:
        recorded = None
    if recorded is not None:
        recorded = in_fluids(results, recorded)
    with collected_warnings() as later_warnings:
        players = list(_players(results, recorded)) if recorded else []
    sections = {
        "Warnings": _warnings(results, later_warnings),
        "Mesh": pictures("mesh") or [_tag("p", "The run has no snapshots, and its mesh is no longer where it was.")],
        "Simplifying": [*_simplifying(results), *pictures("simplified")],
        "Wall fits": pictures("wall_fits"),
        "Fitted materials and linings": pictures("fit_"),
        "Responses": pictures("receivers", "spectra"),
        "Seismograms": pictures("seismograms"),
        "Listen": players,
        "Room figures": [*(_figures(results, recorded, contents) if recorded else ()), *pictures("decay")],
        "Level maps": pictures("level_", "far_field"),
        "The field": pictures("slice", "energy"),
        "Case": [
            _tag(
                "pre",
                yaml.safe_dump(results.summary["case"], sort_keys=False, allow_unicode=True, default_flow_style=None),
            )
        ],
    }
    title = f"gpudg report: {results.directory.name}"
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">',
        f"{_tag('title', title)}<style>{_STYLE}</style></head><body>{_tag('h1', title)}",
        _table(None, _facts(results, contents)),
    ]
    for heading, parts in sections.items():
        if parts:
            lines += [_tag("h2", heading), *parts]
    with replacing(path) as file:
        file.write("\n".join([*lines, "</body></html>\n"]).encode(errors="xmlcharrefreplace"))


def overview(results: StoredResults) -> str:
    """As a notebook shows it."""
    names = listing(list(results.receivers)) if results.receivers else "none"
    rows = [("Directory", str(results.directory)), *_run_facts(results), ("Receivers", names)]
    rows += [
        ("Snapshots", str(len(results.snapshot_times))),
        *(("Warning", text) for text in results.summary["warnings"]),
    ]
    return str(_table(None, rows))


def _run_facts(results: StoredResults) -> Iterator[tuple[str, str]]:
    summary = results.summary
    yield "Status", f"{summary['status']} at {summary['time']:.4g} s, after {summary['steps']:,} steps"
    yield "Solver", f"gpudg {summary['version']}, on the {summary['backend']} back end"
    yield "Cells", f"{sum(summary['cells'].values()):,} at {orders_text(cells_by_order(results))}"
    yield "Resolved up to", f"{summary['resolved_frequency']:.4g} Hz"


def _facts(results: StoredResults, contents: Contents) -> Iterator[tuple[str, str]]:
    yield from _run_facts(results)
    if air := contents.air:
        yield "Air absorption", f"{air.temperature:g} °C and {air.humidity:g}%; on the receivers, but not on the maps"
    shown = len(contents.recorded.names) if contents.recorded else 0
    if shown < len(results.receivers):
        yield "Receivers", f"{shown} of {len(results.receivers):,} are shown; choose others with --receiver"
    for name, microphone in microphones_of(results).items():
        yield f"Ambisonics at {name}", microphone.describe_bands()


def _warnings(results: StoredResults, later: list[str]) -> list[str]:
    found = [*results.summary["warnings"], *later]
    if results.summary["status"] != "finished":
        found.insert(0, "This run did not finish.")
    items = "".join(_tag("li", warning) for warning in found)
    return [f'<ul class="warnings">{items}</ul>' if found else _tag("p", "None.")]


def _simplifying(results: StoredResults) -> Iterator[str]:
    model = results.summary.get("geometry", {})
    if changes := model.get("simplified"):
        yield _tag("p", f"What is smaller than {changes['detail']:.3g} m may be simplified, as `mesh.detail` sets.")
        yield f"<ul>{''.join(_tag('li', note) for note in changes['notes'] or ['nothing was changed'])}</ul>"
        rows = [("Volume (m³)", model["volume"], changes["volume"])]
        rows += [
            (f"{name} (m²)", area, changes["absorbing_areas"][name]) for name, area in model["absorbing_areas"].items()
        ]
        yield _table(("", "Model", "Mesh"), [(name, f"{drawn:.5g}", f"{made:.5g}") for name, drawn, made in rows])


def _players(results: StoredResults, recorded: Traces) -> Iterator[str]:
    try:
        sounds = impulse_responses(results, recorded)
        kind = f"Impulse responses, flat from {sounds.band[0]:.4g} to {sounds.band[1]:.4g} Hz"
    except InputError:
        sounds = recorded
        kind = "The sound as it was recorded"
    even = resampled(sounds)
    power = (np.abs(np.fft.rfft(unit_peak(even.pressure))) ** 2).sum(axis=0)
    frequencies = np.fft.rfftfreq(len(even.time), 1 / even.rate)
    audible = power[(frequencies >= _AUDIBLE[0]) & (frequencies <= _AUDIBLE[1])].sum()
    if audible < 0.01 * power.sum() or even.duration > _LONGEST_SOUND:
        yield _tag("p", f"There are no players, since the sound is out of hearing or lasts over {_LONGEST_SOUND} s.")
        return
    rate = next((rate for rate in _PLAYER_RATES if rate > 3 * sounds.band[1]), _PLAYER_RATES[-1])
    samples = np.round(0.9 * np.iinfo(np.int16).max * unit_peak(resampled(even, rate).pressure)).astype(np.int16)
    yield _tag("p", f"{kind}. All have one scale. Low frequencies need headphones.")
    rows = [
        (name, position(results.receivers[name].position), _audio(row, rate)) for name, row in zip(even.names, samples)
    ]
    yield _table(("Receiver", "Position", ""), rows)


def _figures(results: StoredResults, recorded: Traces, contents: Contents) -> Iterator[str]:
    rows = list(figure_rows(Listening(results, contents.air), recorded, contents.bands_in_an_octave))
    if not rows:
        yield _tag("p", "No whole band is both resolved and long enough to decay.")
        return
    reasons = list(dict.fromkeys(reason for row in rows for reason in row.reasons.values()))
    body = [
        [row.receiver, row.decay.band.name]
        + [
            f"{row.values[column]:.3g}{'?' * (column in row.decay.uncertain)}"
            if column in row.values
            else _tag("sup", f"[{reasons.index(row.reasons[column]) + 1}]")
            for column in COLUMNS
        ]
        for row in rows
    ]
    yield _table(("Receiver", "Band (Hz)", *(column + _UNITS.get(column, " (s)") for column in COLUMNS)), body)
    if any(row.decay.uncertain for row in rows):
        yield _tag("p", f"A time with a ? is uncertain: {BEATS}.")
    if reasons:
        yield _tag("p", "A figure that cannot be told is left out, since:")
        yield f"<ol>{''.join(_tag('li', reason) for reason in reasons)}</ol>"


def _tag(name: str, content: str) -> Markup:
    return Markup(f"<{name}>{content if isinstance(content, Markup) else escape(content)}</{name}>")


def _table(header: Sequence[str] | None, rows: Iterable[Sequence[str]]) -> Markup:
    lines = ["".join(_tag("th", text) for text in header)] if header else []
    lines += ["".join(_tag("td", text) for text in row) for row in rows]
    return _tag("table", Markup("\n".join(f"<tr>{line}</tr>" for line in lines)))


def _image(stem: str, png: Path) -> Markup:
    return Markup(
        f'<img alt="{escape(stem)}" src="data:image/png;base64,{base64.b64encode(png.read_bytes()).decode()}">'
    )


def _audio(samples: Array, rate: int) -> Markup:
    data = io.BytesIO()
    wavfile.write(data, rate, samples)
    return Markup(f'<audio controls src="data:audio/wav;base64,{base64.b64encode(data.getvalue()).decode()}"></audio>')
