"""Impulse responses as a SOFA file (AES69), of the convention SingleRoomSRIR."""

import json
import tempfile
from pathlib import Path

import numpy as np

from gpudg._version import __version__
from gpudg.analysis.responses.excitation import signal_unit
from gpudg.analysis.responses.facing import own_axes, receiver_setting
from gpudg.analysis.responses.traces import Traces
from gpudg.errors import import_extra
from gpudg.results.reader import StoredResults
from gpudg.support.log import log

_LONGEST_ATTRIBUTE = 4000  # libmysofa refuses a file with one over 4 KB
_MOST_SAMPLES = 4_000_000  # that its release 1.3.1 reads


def sofa_bytes(results: StoredResults, responses: Traces, rate: int, receivers: list[str], is_ambisonic: bool) -> bytes:
    """Each receiver is one measurement. It has a single channel, or else those of its ambisonics."""
    sofar = import_extra("sofar", "sofa", "Writing SOFA")
    sofa = sofar.Sofa("SingleRoomSRIR", mandatory=True)
    count = len(receivers)
    lead_in = int((responses.time < 0).sum())
    channels = len(responses.names) // count
    sources = np.array([source["position"] for source in results.summary["case"].get("sources", [])]).reshape(-1, 3)

    if responses.pressure.size > _MOST_SAMPLES:
        log.warning(
            f"the SOFA file has {responses.pressure.size:,} samples, and programs that use libmysofa open no more than "
            f"{_MOST_SAMPLES:,}. For those, choose fewer with --receiver, or a lower --rate."
        )
    sofa.Data_IR = responses.pressure.reshape(count, channels, -1)
    sofa.Data_SamplingRate = rate
    sofa.Data_Delay = np.zeros((1, channels))
    sofa.ListenerPosition = np.array([results.receivers[name].position for name in receivers])
    facings = [receiver_setting(results, name, "facing") for name in receivers]
    if any(facings):
        heads = own_axes(np.array([facing or [1, 0, 0] for facing in facings]))
        sofa.ListenerView = heads[:, 0]
        sofa.ListenerUp = heads[:, 2]
    sofa.ReceiverPosition = np.zeros((channels, 3, 1))
    # The type `spherical harmonics` has no room to say that these are SN3D, and pyfar does not open it.
    sofa.ReceiverPosition_Type = "cartesian"
    sofa.ReceiverPosition_Units = "metre"
    if is_ambisonic:
        sofa.add_attribute("GLOBAL_AmbisonicsChannelOrdering", "ACN")
        sofa.add_attribute("GLOBAL_AmbisonicsNormalization", "SN3D")
    # Sources that sound together are the emitters of one source, which lies at their centre.
    centre = sources.mean(axis=0) if len(sources) else np.zeros(3)
    sofa.SourcePosition = np.tile(centre, (count, 1))
    sofa.EmitterPosition = (sources - centre if len(sources) else np.zeros((1, 3)))[:, :, None]
    sofa.EmitterPosition_Type = "cartesian"
    sofa.EmitterPosition_Units = "metre"
    entries = results.summary["case"].get("sources", [])
    if any("directivity" in source for source in entries):
        axes = own_axes(np.array([source.get("directivity", {}).get("axis", [1, 0, 0]) for source in entries]))
        views = axes[:, 0]
        ups = axes[:, 2]
        sofa.SourceView = views[:1]
        sofa.SourceUp = ups[:1]
        # Emitters are given along the source's own axes.
        to_own_axes = axes[0].T
        sofa.EmitterPosition = ((sources - centre) @ to_own_axes)[:, :, None]
        sofa.add_variable("EmitterView", (views @ to_own_axes)[:, :, None], "double", "ECI")
        sofa.add_variable("EmitterUp", (ups @ to_own_axes)[:, :, None], "double", "ECI")
        sofa.add_attribute("EmitterView_Type", "cartesian")
        sofa.add_attribute("EmitterView_Units", "metre")

    sofa.GLOBAL_ApplicationName = "gpudg"
    sofa.GLOBAL_ApplicationVersion = __version__
    sofa.GLOBAL_RoomType = "reverberant"
    notes = [
        f"Simulated. Flat from {responses.band[0]:.4g} to {responses.band[1]:.4g} Hz.",
        f"Time 0 comes after a lead-in of {lead_in} samples.",
        f"The signal was in {signal_unit(results).replace('³', '3')}.",
        "The channels are AmbiX: ACN and SN3D." if is_ambisonic else "",
        "" if len(sources) else "The sound came from a surface, so SourcePosition means nothing.",
    ]
    for name, text in {
        "RoomDescription": "A model solved by gpudg",
        "Comment": " ".join(filter(None, notes)),
        **_name_attributes(receivers),
    }.items():
        sofa.add_attribute(f"GLOBAL_{name}", text)
    sofa.add_variable("LeadInSamples", lead_in, "double", "I")

    with tempfile.TemporaryDirectory() as folder:  # the library insists on a name of its own
        path = Path(folder) / "responses.sofa"
        sofar.write_sofa(str(path), sofa, compression=0)  # libmysofa refuses a compressed piece of over 8 MB
        return path.read_bytes()


def _name_attributes(receivers: list[str]) -> dict[str, str]:
    text = json.dumps(receivers)
    pieces = [text[start : start + _LONGEST_ATTRIBUTE] for start in range(0, len(text), _LONGEST_ATTRIBUTE)]
    return {f"ReceiverNames{number + 1 if number else ''}": piece for number, piece in enumerate(pieces)}
