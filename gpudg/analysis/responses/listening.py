"""What a run's receivers hear, with or without the air's absorption: as it came, or as an impulse response."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.analysis.responses.air import Air, through_air
from gpudg.analysis.responses.ambisonics import channels, heard_by, microphones_of, turned
from gpudg.analysis.responses.binaural import ears_of
from gpudg.analysis.responses.facing import own_axes, receiver_setting
from gpudg.analysis.responses.fluids import only_value
from gpudg.analysis.responses.hrtf_files import Hrtf
from gpudg.analysis.responses.impulse import impulse_responses
from gpudg.analysis.responses.seismograms import with_motion_and_stress
from gpudg.analysis.responses.traces import Traces, resampled, traces_of
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array
from gpudg.support.log import log


@dataclass(frozen=True, eq=False)
class Listening:
    results: StoredResults
    air: Air | None = None

    def pressures(self, names: list[str] | None, as_response: bool = False) -> Traces:
        return self._treated(traces_of(self.results, names), as_response)

    def with_seismograms(self, names: list[str] | None, as_response: bool = False) -> Traces:
        return self._treated(with_motion_and_stress(self.results, traces_of(self.results, names)), as_response)

    def ambisonics(self, name: str, as_response: bool = False) -> Traces:
        heard = self._treated(heard_by(self.results, name), as_response, are_one_sound=True)
        return turned(self.results, name, channels(microphones_of(self.results)[name], heard))

    def ears(self, name: str, hrtf: Hrtf, as_response: bool = False) -> Traces:
        return ears_of(self.ambisonics(name, as_response), hrtf, name)

    def sideways(self, name: str) -> Traces | None:
        """What a figure of eight hears, whose null is the way that the receiver faces, or else towards the sound."""
        microphone = microphones_of(self.results).get(name)
        density, speed = (only_value(self.results, key) for key in ("density", "speed"))
        impedance = microphone.impedance if microphone else density and speed and density * speed
        facing = self._facing(name)
        if not impedance or not facing.any():
            return None
        pressure = impedance * self.results.receivers[name].velocity @ own_axes(facing)[1]
        return resampled(self._treated(replace(traces_of(self.results, [name]), pressure=pressure[None]), False))

    def _facing(self, name: str) -> Array:
        case = self.results.summary["case"]
        if given := receiver_setting(self.results, name, "facing"):
            return np.array(given)
        if not case.get("sources"):
            return -np.array(case.get("incident", {}).get("direction", np.zeros(3)))
        return (
            np.mean([source["position"] for source in case["sources"]], axis=0) - self.results.receivers[name].position
        )

    def _treated(self, traces: Traces, as_response: bool, are_one_sound: bool = False) -> Traces:
        if self.air:
            traces = through_air(self.results, traces, self.air)
        if as_response:
            traces = impulse_responses(self.results, traces, are_one_sound)
            log.info(f"the impulse response is flat from {traces.band[0]:.4g} to {traces.band[1]:.4g} Hz")
        return traces
