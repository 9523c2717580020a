"""Directional sources and ambisonic receivers."""

import numpy as np
import pytest
from scipy.io import wavfile

import gpudg
from gpudg.advice.near_field import near_source_warnings
from gpudg.cli import main
from gpudg.equations.acoustic.build import set_up
from gpudg.mesh.assemble import assemble
from gpudg.mesh.distance import distance_to_faces
from gpudg.mesh.faces import OUTER
from gpudg.results.microphones import harmonics
from tests.common.cubes import cube
from tests.common.everything import everything
from tests.common.exact import listening
from tests.common.helpers import assert_same_results, box, call, case, refusal, save, solve, stop_early

PULSE = {"type": "ricker", "frequency": 1}
DIRECTIONS = listening.spread_directions(20)


def facts_of(**features):
    loaded = gpudg.load_case(case(box("hex", 4), 1, 4, **features))
    return set_up(loaded, loaded.new_problems()).facts


def test_the_harmonics_are_ambix():
    np.testing.assert_allclose(harmonics(DIRECTIONS), list(map(listening.ambix_gains, DIRECTIONS)), atol=1e-14)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "flags", "more"),
    [
        (1, (), {}),
        (8, ("--impulse-response",), {"time": {"end": 16, "local": True}}),
        (16, (), {"precision": "single", "receivers": {"mic": {"position": [0.31, 0.6, 0.45], "ambisonics": 3}}}),
    ],
)
def test_a_plane_wave_has_each_harmonics_gain(number, flags, more):
    errors = listening.ambisonic_errors(listening.plane_wave_case(DIRECTIONS[number], **more), *flags)
    assert len(errors) == 3
    assert errors.max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["tet", "hex", "prism", "pyramid"])
@pytest.mark.parametrize("pattern", [0, 0.5])
def test_a_directional_source_has_its_closed_form(shape, pattern):
    assert listening.directional_source_error(shape, pattern) < 0.01


@pytest.mark.parametrize("shape", ["tet", "hex", "prism", "pyramid"])
def test_the_distance_to_faces(shape):
    mesh = assemble(cube(shape, 2, scramble=True))
    walls = np.flatnonzero(mesh.neighbours == OUTER)
    for point in np.random.default_rng(0).uniform(-0.5, 1.5, (40, 3)):
        outside = np.linalg.norm(point - np.clip(point, 0, 1))
        assert distance_to_faces(mesh, walls, point) == pytest.approx(outside or min(*point, *(1 - point)))


@pytest.mark.parametrize(
    ("features", "words"),
    [
        ({"receivers": {"m": {"position": [0.5, 0.5, 0.1], "ambisonics": 3}}}, "is 0.1 m from a wall"),
        ({"receivers": {"m": {"position": [0.5, 0.5, 0.5], "ambisonics": 4}}}, "receivers.m.ambisonics"),
        ({"receivers": {"m": {"ambisonics": 1}}}, "receivers.m.position"),
        (
            {
                "receivers": {"m": {"position": [0.5, 0.5, 0.5], "ambisonics": 2}},
                "sources": {"position": [0.5, 0.5, 0.6], "signal": PULSE},
            },
            "is 0.1 m from a source",
        ),
        *(
            ({"sources": {"position": [0.5, 0.5, 0.6], "signal": PULSE, "directivity": directivity}}, words)
            for directivity, words in [
                ({"pattern": "shotgun", "axis": [1, 0, 0]}, "'shotgun' is not a pattern"),
                ({"pattern": 1.5, "axis": [1, 0, 0]}, "directivity.pattern"),
                ({"pattern": "Dipole", "axis": [0, 0, 0]}, "axis: is zero"),
                ({"pattern": "dipole"}, "directivity.axis"),
            ]
        ),
    ],
)
def test_what_is_refused(features, words):
    assert words in refusal(facts_of, **features)


def test_a_dipole_that_is_spread_needs_more_room_than_a_monopole():
    def safe_distance(pattern):
        source = {"position": [0.1, 0.1, 0.1], "signal": PULSE, "directivity": {"pattern": pattern, "axis": [1, 0, 0]}}
        loaded = gpudg.load_case(case(box("hex", 4), 1, 2, sources=source, receivers={"a": [0.2, 0.1, 0.1]}))
        (warning,) = near_source_warnings(set_up(loaded, loaded.new_problems()))
        return float(warning.split("Within ")[1].split()[0])

    half_a_cell = 0.125
    assert safe_distance("dipole") - safe_distance("monopole") == pytest.approx(half_a_cell, abs=0.01)


def test_a_lower_order_may_come_nearer_to_a_wall():
    receivers = {
        "second": {"position": [0.5, 0.5, 0.1], "ambisonics": 2},
        "first": {"position": [0.5, 0.5, 0], "ambisonics": 1},
        "plain": {"position": [0.5, 0.5, 0]},
    }
    microphones = facts_of(receivers=receivers).microphones
    assert {name: len(each.bands) for name, each in microphones.items()} == {"second": 2, "first": 1}
    assert 0 < microphones["second"].radius < 0.1


def spacious(**more):
    return everything(0.2, setting="spacious", **more)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("reference"))
        results = solve(spacious(backend="numpy"))
    assert len(results.summary["levels"]) > 1
    return results


@pytest.mark.slow
class TestPairings:
    @pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 3e-4)])
    def test_back_ends(self, reference, compiled, precision, tolerance):
        assert_same_results(solve(spacious(backend=compiled, precision=precision)), reference, tolerance)

    def test_a_resumed_run_is_the_same_bit_for_bit(self, monkeypatch):
        wanted = solve(spacious(output={"directory": "unbroken"}))
        stop_early(spacious(), monkeypatch)
        assert_same_results(gpudg.run(spacious(), resume=True), wanted, 0)
        for change, name in (
            ("receivers.third.ambisonics=2", "ambisonics"),
            ("sources[0].directivity=null", "sources"),
        ):
            assert name in refusal(gpudg.run, spacious(), overrides=[change], resume=True)

    def test_ranks_carry_on_from_one(self, reference, monkeypatch):
        stop_early(spacious(), monkeypatch)
        call("run", save(spacious()), "--resume", ranks=2)
        assert_same_results(gpudg.Results.open("results/case"), reference, 1e-11)

    def test_one_microphone_is_exported(self, reference, capsys):
        export = ["export", str(reference.directory), "--ambisonics", "--no-normalise", "--rate", "300", "--wav"]
        for choice in ([], ["--receiver", "plain"]):
            assert main([*export, "a.wav", *choice]) == 2
            assert "Choose among 'second'" in capsys.readouterr().err
        for name, count, front in (("second", 9, [1, 0, 0]), ("third", 16, np.sqrt([0, 0.5, 0.5]))):
            assert main([*export, f"{name}.wav", "--receiver", name]) == 0
            channels = wavfile.read(f"{name}.wav")[1].T
            assert len(channels) == count
            np.testing.assert_allclose(channels[0], reference.receivers[name].pressure, atol=1e-6)
            np.testing.assert_allclose(channels[3], -reference.receivers[name].velocity @ front, atol=1e-6)
