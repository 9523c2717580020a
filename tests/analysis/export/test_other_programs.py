"""What we write, as other programs open it; and what a program that uses gpudg may count on."""

import csv
import ctypes
import ctypes.util
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import gpudg
from gpudg.cli import main
from tests.common.helpers import ENVIRONMENT, box, case, duct, refusal, solve
from tests.common.needs import lacking

CARDIOID = {"pattern": "cardioid", "axis": [0, 3, 4]}


@pytest.fixture
def opens_in_libmysofa():
    if not (name := ctypes.util.find_library("mysofa")):
        lacking("libmysofa is not installed")
    library = ctypes.CDLL(name)
    library.mysofa_load.restype = ctypes.c_void_p

    def opens(path):
        error = ctypes.c_int()
        handle = library.mysofa_load(path.encode(), ctypes.byref(error))
        library.mysofa_free(ctypes.c_void_p(handle))
        return bool(handle) and not error.value

    return opens


@pytest.mark.slow
@pytest.mark.parametrize(("count", "flags"), [(1, []), (1, ["--ambisonics"]), (1000, [])])
def test_libmysofa_and_pyfar_open_a_sofa_file(opens_in_libmysofa, count, flags):
    import pyfar
    import sofar

    seats = {f"seat number {n}": {"position": [1 + n / 1100, 0.1, 0.1]} for n in range(count)}
    seats["seat number 0"]["ambisonics"] = 1
    data = duct(0.12, receivers=seats)
    data["sources"][0]["directivity"] = CARDIOID
    solve(data)
    assert main(["export", "results/case", "--sofa", "a.sofa", "--rate", "6000", *flags]) == 0
    assert opens_in_libmysofa("a.sofa")
    assert pyfar.io.read_sofa("a.sofa", verbose=False)[0].cshape == (count, 4 if flags else 1)

    sofa = sofar.read_sofa("a.sofa", verbose=False)
    pieces = [text for name, text in vars(sofa).items() if name.startswith("GLOBAL_ReceiverNames")]
    assert json.loads("".join(pieces)) == list(seats)
    np.testing.assert_allclose([sofa.SourceView[0], sofa.SourceUp[0]], [[0, 0.6, 0.8], [0, -0.8, 0.6]], atol=1e-12)
    assert getattr(sofa, "GLOBAL_AmbisonicsNormalization", None) == ("SN3D" if flags else None)


@pytest.mark.parametrize(("channels", "form"), [(1, "WAV"), (2, "WAV"), (3, "WAVEX")])
def test_a_wav_of_over_two_channels_is_extensible(channels, form):
    import soundfile

    solve(duct(receivers={str(n): [1 + n / 4, 0.1, 0.1] for n in range(channels)}))
    assert main(["export", "results/case", "--wav", "a.wav", "--csv", "a.csv", "--rate", "8000", "--no-normalise"]) == 0
    assert (soundfile.info("a.wav").format, soundfile.info("a.wav").subtype) == (form, "FLOAT")
    wanted = np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, 1:].astype(np.float32)
    for found in (soundfile.read("a.wav", dtype="float32")[0], wavfile.read("a.wav")[1]):
        np.testing.assert_array_equal(found.reshape(wanted.shape), wanted)


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_no_spreadsheet_finds_a_formula_in_a_name(delimiter):
    names = ["a;=2+3", 'b;"=1"', "c\t@x", "=d", "plain;text"]
    solve(duct(0.3, receivers={name: [1.5, 0.1, 0.1] for name in names}))
    assert main(["export", "results/case", "--csv", "a.csv", "--decay", "b.csv", "--transfer", "c.csv"]) == 0
    for path in ("a.csv", "b.csv", "c.csv"):
        with open(path, newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    assert next(csv.reader(Path("a.csv").read_text().splitlines()))[-1] == "plain;text"


def test_results_do_not_mix_with_a_later_run():
    def run(amplitude, **options):
        signal = {"type": "ricker", "frequency": 0.6, "amplitude": amplitude}
        data = case(
            box("hex"),
            8,
            2,
            boundaries={"default": "open"},
            sources=[{"position": [0.4, 0.6, 0.5], "signal": signal}],
            far_field={"east": [1, 0, 0]},
            output={"snapshots": 2},
        )
        return gpudg.run(data, **options)

    first = run(1)
    before = first.snapshot(1).pressure
    run(1, overrides=["time.end=16", "output.snapshots=4"], resume=True)
    np.testing.assert_array_equal(first.snapshot(1).pressure, before)
    assert "has been replaced" in refusal(first.far_field, "east", 0.5)
    run(2, overwrite=True)
    assert "has been replaced" in refusal(first.snapshot, 1)


def test_results_keep_their_own_signal():
    def run(amplitude):
        time = np.linspace(0, 0.02, 200)
        np.savetxt("s.csv", np.c_[time, amplitude * np.exp(-(((time - 0.01) / 0.002) ** 2))], delimiter=",")
        return solve(duct(0.2), overrides=["sources[0].signal={type: file, file: s.csv}"])

    first = run(1)
    wanted = first.transfer("a", 100)
    run(5)
    assert first.transfer("a", 100) == wanted


def test_a_program_keeps_the_level_that_it_set():
    program = "import logging, gpudg; log = logging.getLogger('gpudg'); log.setLevel(40); gpudg.run; print(log.level)"
    assert subprocess.check_output([sys.executable, "-c", program], env=os.environ | ENVIRONMENT).strip() == b"40"
