"""Impulse responses as a SOFA file (AES69), of the convention SingleRoomSRIR."""

import json
import tempfile
from pathlib import Path

import numpy as np

from gpudg._version import __version__
from gpudg.analysis.excitation import signal_unit
from gpudg.analysis.traces import Traces
from gpudg.errors import import_extra
from gpudg.results.reader import StoredResults


def sofa_bytes(results: StoredResults, responses: Traces, rate: int, receivers: list[str], is_ambisonic: bool) -> bytes:
    """Each receiver is one measurement. It has a single channel, or else those of its ambisonics."""
    sofar = import_extra("sofar", "sofa", "Writing SOFA")
    sofa = sofar.Sofa("SingleRoomSRIR", mandatory=True)
    count, lead_in = len(receivers), int((responses.time < 0).sum())
    channels = len(responses.names) // count
    sources = np.array([source["position"] for source in results.summary["case"].get("sources", [])]).reshape(-1, 3)

    sofa.Data_IR = responses.pressure.reshape(count, channels, -1)
    sofa.Data_SamplingRate = rate
    sofa.Data_Delay = np.zeros((1, channels))
    sofa.ListenerPosition = np.array([results.receivers[name].position for name in receivers])
    sofa.ReceiverPosition = np.zeros((channels, 3, 1))
    if is_ambisonic:
        sofa.ReceiverPosition_Type = "spherical harmonics"
    # Sources that sound together are the emitters of one source, which lies at their centre.
    centre = sources.mean(axis=0) if len(sources) else np.zeros(3)
    sofa.SourcePosition = np.tile(centre, (count, 1))
    sofa.EmitterPosition = (sources - centre if len(sources) else np.zeros((1, 3)))[:, :, None]
    sofa.EmitterPosition_Type, sofa.EmitterPosition_Units = "cartesian", "metre"

    sofa.GLOBAL_ApplicationName, sofa.GLOBAL_ApplicationVersion = "gpudg", __version__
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
        "ReceiverNames": json.dumps(receivers),
    }.items():
        sofa.add_attribute(f"GLOBAL_{name}", text)
    sofa.add_variable("LeadInSamples", lead_in, "double", "I")

    with tempfile.TemporaryDirectory() as folder:  # the library insists on a name of its own
        path = Path(folder) / "responses.sofa"
        sofar.write_sofa(str(path), sofa)
        return path.read_bytes()
