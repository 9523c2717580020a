"""What `gpudg export` does. Whatever can be refused is refused before any file is written."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from gpudg.analysis.export.files import at_audio_rate, audio_rate, decay_csv, traces_csv, traces_wav, transfer_csv
from gpudg.analysis.export.sofa import sofa_bytes
from gpudg.analysis.responses.air import Air
from gpudg.analysis.responses.ambisonics import chosen_microphone, microphones_of
from gpudg.analysis.responses.hrtf_files import read_hrtf
from gpudg.analysis.responses.listening import Listening
from gpudg.analysis.responses.room_figures import required_rows
from gpudg.analysis.responses.traces import Traces, traces_of
from gpudg.errors import InputError
from gpudg.results.directory import OWN_FILES
from gpudg.results.files import replacing
from gpudg.results.reader import StoredResults, chosen_snapshots
from gpudg.results.standalone import write_standalone
from gpudg.support.log import log

_HIGHEST_RATE = 10**9


@dataclass(frozen=True, kw_only=True)
class Export:
    """The command's flags."""

    csv: Path | None
    wav: Path | None
    decay: Path | None
    sofa: Path | None
    transfer: Path | None
    fields: Path | None
    receivers: list[str] | None
    impulse_response: bool
    ambisonics: bool
    binaural: Path | None
    air: Air | None
    bands: str
    snapshot: int | None
    rate: int | None
    normalise: bool
    overwrite: bool


def export(results: StoredResults, wanted: Export) -> None:
    _check(results, wanted)
    snapshots = chosen_snapshots(results, wanted.snapshot) if wanted.fields else None
    contents = _receiver_files(results, wanted) if wanted.csv or wanted.wav or wanted.decay or wanted.sofa else {}
    if wanted.transfer:
        contents[wanted.transfer] = transfer_csv(results, wanted.receivers)
    if wanted.fields and snapshots:
        write_standalone(wanted.fields, results, snapshots)
    for path, data in contents.items():
        with replacing(path) as file:
            file.write(data)


def _check(results: StoredResults, wanted: Export) -> None:
    given = (wanted.csv, wanted.wav, wanted.decay, wanted.sofa, wanted.transfer, wanted.fields)
    paths = [path for path in given if path]
    if not paths or len({path.resolve() for path in paths}) < len(paths):
        raise InputError(
            "export needs --csv FILE, --wav, --decay, --sofa, --transfer or --fields, each with its own file."
        )
    if wanted.snapshot is not None and not wanted.fields:
        raise InputError("--snapshot chooses among the fields. Add --fields FILE, or leave it out.")
    if wanted.ambisonics and not (wanted.wav or wanted.csv or wanted.sofa):
        raise InputError("--ambisonics is for --wav, --csv or --sofa. Add one of them, or leave it out.")
    if wanted.binaural and (wanted.ambisonics or wanted.sofa or not (wanted.wav or wanted.csv or wanted.decay)):
        raise InputError("--binaural is for --wav, --csv or --decay. Export --sofa and --ambisonics without it.")
    if wanted.air and (wanted.transfer or wanted.fields):
        raise InputError("--air does not act on --transfer or --fields. Export those without it.")
    if wanted.rate is not None and not 0 < wanted.rate <= _HIGHEST_RATE:
        raise InputError(f"--rate {wanted.rate}: must be from 1 to {_HIGHEST_RATE} Hz.")
    own_files = {(results.directory / name).resolve() for name in OWN_FILES}
    for path in paths:
        if path.resolve() in own_files:
            raise InputError(f"{path}: is one of the results' own files. Choose another name.")
        if wanted.binaural and path.resolve() == wanted.binaural.resolve():
            raise InputError(f"{path}: is the HRTF. Choose another name.")
        if path.exists() and not wanted.overwrite:
            raise InputError(f"{path}: already exists. Pass --overwrite, or choose another name.")


def _receiver_files(results: StoredResults, wanted: Export) -> dict[Path, bytes]:
    listening = Listening(results, wanted.air)
    is_of_one = wanted.ambisonics or (wanted.binaural and (wanted.wav or wanted.csv))
    names = [chosen_microphone(results, wanted.receivers)] if is_of_one else traces_of(results, wanted.receivers).names
    if is_of_one:
        log.info(f"{names[0]}: {microphones_of(results)[names[0]].describe_bands()}")
    hrtf = read_hrtf(wanted.binaural, results.summary["resolved_frequency"]) if wanted.binaural else None
    rate = wanted.rate or audio_rate(results)

    @cache
    def sound(as_response: bool) -> Traces:
        if hrtf:
            return listening.ears(names[0], hrtf, as_response)
        if wanted.ambisonics:
            return listening.ambisonics(names[0], as_response)
        return listening.pressures(names, as_response)

    contents = {}
    if wanted.csv:
        has_solids = results.summary.get("receivers_in_solids") and not is_of_one
        columns = (
            listening.with_seismograms(names, wanted.impulse_response) if has_solids else sound(wanted.impulse_response)
        )
        contents[wanted.csv] = traces_csv(wanted.csv, columns, wanted.rate)
    if wanted.decay:
        contents[wanted.decay] = decay_csv(
            wanted.decay, required_rows(listening, names, wanted.bands, hrtf), bool(hrtf)
        )
    if wanted.wav:
        contents[wanted.wav] = traces_wav(wanted.wav, sound(wanted.impulse_response), rate, wanted.normalise)
    if wanted.sofa:
        responses = at_audio_rate(wanted.sofa, sound(True), rate)
        contents[wanted.sofa] = sofa_bytes(results, responses, rate, names, wanted.ambisonics)
    return contents
