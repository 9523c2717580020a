import shutil
from pathlib import Path

import numpy as np
import pytest

import gpudg
from gpudg.case import expressions
from tests.common.helpers import DATA, box, case, model_of, refusal

CASE = """\
mesh: meshes/new.msh
order: 02
materials:
  LOWER: {density: 1E3, speed: 1.48e3}
  2: {density: 1.2, speed: 343}
boundaries:
  default: rigid
  012: {type: impedance, impedance: 1200}
receivers:
  no: [0.5, 0.5, 010e-1]
  Écoute: [1, 0.5, 0.5]
  null: [1, 0.5, 0.6]
initial: {pressure: 1e-3}
time: {end: 1e-3, local: no}
output: {snapshots: 010}
cluster: {time: 02:00:00}
"""


@pytest.fixture(autouse=True)
def _mesh(_in_scratch):
    Path("meshes").mkdir()
    shutil.copy(DATA / "control_v41.msh", "meshes/new.msh")


def load(text, encoding="utf-8", overrides=()):
    Path("case.yaml").write_bytes(text.encode(encoding))
    return gpudg.load_case("case.yaml", overrides)


def test_values_mean_what_was_typed():
    loaded = load(CASE)
    assert (loaded.order, loaded.time.end, loaded.time.local, loaded.output.snapshots) == (
        2,
        0.001,
        False,
        10,
    )
    assert loaded.cluster.time == "02:00:00"
    assert loaded.receivers == {"no": (0.5, 0.5, 1), "Écoute": (1, 0.5, 0.5), "null": (1, 0.5, 0.6)}
    model = model_of(loaded)
    assert np.unique(model.density, return_counts=True)[1].tolist() == [47, 3]
    assert np.isclose(model.reflection, (1200 - 411.6) / (1200 + 411.6)).sum() == 8


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("path", [r"meshes\new.msh", r'"meshes\new.msh"', r'".\\meshes\\new.msh"'])
def test_encodings_line_ends_and_windows_paths(encoding, line_end, path):
    saved = load(CASE.replace("meshes/new.msh", path).replace("\n", line_end), encoding)
    assert saved.model_dump() == load(CASE).model_dump()


def test_a_legacy_code_page_is_refused_with_its_line():
    assert "11: is not valid utf-8" in refusal(load, CASE, "cp1252")


def test_every_problem_is_reported_at_once():
    message = refusal(
        load,
        "mesh: meshes/new.msh\n"
        "ordre: 3\n"
        "materials:\n"
        "  lower: {density: -1, speed: 343}\n"
        "boundaries:\n"
        "  flor: rigid\n"
        "  walls: sofft\n"
        "  ceiling: soft\n"
        "  12: absorbing\n"
        "receivers:\n"
        "  a: [9, 9, 9]\n"
        "  b: [1, 2]\n"
        "sources:\n"
        "  - {position: [1, 2], signal: {type: ricker}}\n"
        "  - {position: [0, 0, -1], signal: {type: sine, frequency: 1}}\n"
        "time: {end: 1}\n"
        "time: {end: 2}\n",
    )
    for wanted in (
        "line 2: ordre: unknown key. Did you mean 'order'?",
        "line 3: materials: no entry covers 47 cells",
        "line 4: materials.lower.density: must be greater than 0",
        "line 5: boundaries: no entry covers 3 faces",
        "Did you mean 'floor'? It has: 'floor' (11), 'ceiling' (12), 'walls' (13)",
        "line 7: boundaries.walls: unknown type 'sofft'. Did you mean 'soft'?",
        "line 9: boundaries.12: conflicts with 'ceiling' on 8 faces",
        "line 11: receivers.a: 'a' at (9, 9, 9) is outside",
        "line 12: receivers.b: must be three values",
        "line 14: sources[0].signal.frequency: is required",
        "line 15: sources[1].position: (0, 0, -1) is outside",
        "line 17: time: is repeated; it is also on line 16",
    ):
        assert wanted in message
    assert sorted(path.name for path in Path().iterdir()) == ["case.yaml", "meshes"]


def test_names_match_exactly_before_case_is_ignored():
    Path("two.msh").write_text((DATA / "control_v41.msh").read_text().replace('"ceiling"', '"Floor"'))
    soft = {
        name: (model_of(case("two.msh", 1, boundaries={"default": "rigid", name: "soft"})).reflection == -1).sum()
        for name in ("floor", "Floor")
    }
    assert soft == {"floor": 3, "Floor": 8}
    assert "Spell it exactly" in refusal(model_of, case("two.msh", 1, boundaries={"default": "rigid", "FLOOR": "soft"}))


def test_overrides():
    changes = [
        "time.step=1e-5",
        "mesh.scale=2",
        "receivers.no=[1, 1, 1]",
        "receivers.null[2]=0",
        "boundaries.default=soft",
    ]
    loaded = load(CASE.replace("local: no", "cfl: 0.5"), overrides=changes)
    assert (loaded.time.step, loaded.time.cfl, loaded.mesh.scale) == (1e-5, None, 2)
    assert (loaded.receivers["no"], loaded.receivers["null"][2], loaded.boundaries["default"].type) == (
        (1, 1, 1),
        0,
        "soft",
    )
    assert gpudg.load_case(loaded, ["order=5"]).model_dump() == loaded.model_dump() | {"order": 5}
    assert "(--set): order: must be less than or equal to 8" in refusal(load, CASE, overrides=["order=9"])
    assert "key.path=value" in refusal(load, CASE, overrides=["order"])


def test_anchors_and_merges():
    loaded = load(
        "mesh: {box: {}}\ntime: {end: 1}\nmaterials:\n"
        "  box: &air {density: 1, speed: 2}\n  default: {<<: *air, speed: 3}\n"
    )
    assert (loaded.materials["default"].density, loaded.materials["default"].speed) == (1, 3)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("a: " + "[" * 100_000, "nest 32 deep"),
        (
            "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(25)),
            "500000 values",
        ),
        ("a: &a [*a]", "refers to nothing"),
        ("#" * (9 << 20), "8 MiB"),
        ("time:\n\tend: 1\n", "line 2: not valid YAML"),
        ("", "is not a case"),
        (CASE + "---\norder: 1\n", "second YAML document"),
        (CASE.replace("1200", "1,200"), "unknown key"),
        (CASE.replace("end: 1e-3", "end: .inf"), "is not a number"),
        (CASE.replace("order: 02", "order: true"), "is not a number"),
        (CASE.replace("meshes/new.msh", r"C:\meshes\new.msh"), "relative to the case file"),
        (
            CASE.replace("meshes/new.msh", "{box: {cells: [100000, 100000, 100000]}}") + "x: 1",
            "more than is free",
        ),
    ],
    ids=range(12),
)
def test_refusals(text, wanted):
    assert wanted in refusal(load, text)


@pytest.mark.slow
def test_damaged_cases_end_in_our_own_error():
    generator = np.random.default_rng(0)
    whole = (
        CASE + "sources:\n  - {position: [1, 0.5, 1], signal: {type: gaussian, width: 0.01}}\n"
        "sponge: {sides: [zmax], thickness: 1}\n"
    )
    junk = [*"[]{}:,-&*!|>'\"#%\n\t\0 ", "", "1e999", "-1", "0", "~", "[]", "{}", "? ", "\N{SNOWMAN}", "<<: "]
    refused = 0
    for trial in range(300):
        at = generator.integers(len(whole))
        rest = "" if trial % 6 == 0 else junk[generator.integers(len(junk))] + whole[at + generator.integers(6) :]
        try:
            assert len(model_of(load(whole[:at] + rest))) == 50
        except gpudg.InputError as error:
            refused += 1
            assert "case.yaml" in str(error)
    assert refused > 150


@pytest.mark.slow
def test_any_value_of_any_key_ends_in_our_own_error():
    wall = {"type": "reflection", "poles": [[-1, 1]], "residues": [[0.1, 0]]}
    whole = case(
        box("hex", 1),
        1,
        boundaries={"default": wall},
        receivers={"a": [0, 0, 0]},
        exact={"velocity": [0, 0, 0]},
    )
    whole["sources"] = [{"position": [0, 0, 0], "signal": {"type": "sine", "frequency": 1}}]

    def changed(node, value):
        yield value
        for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
            for child in changed(node[key], value):
                copy = node.copy()
                copy[key] = child
                yield copy

    refused = 0
    for value in (
        None,
        "x",
        -1,
        0,
        True,
        [],
        {},
        [[1]],
        {"type": []},
        [None, None, None],
        float("nan"),
        10**400,
    ):
        for data in list(changed(whole, value))[1:]:
            try:
                model_of(data)
            except gpudg.InputError:
                refused += 1
    assert refused > 400


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-x^2 + 2^3^2", 508),
        ("2*x**2 - 010", -2),
        ("(1 < x <= 2) + (y > 5) - (z == 4)", 0),
        ("1.05e-02*100 + 00.5", 1.55),
        ("where(t > 1, max(x, y), 0) + erf(0) + cos(pi)", 2),
        ("-(x > 1)", -1),
    ],
)
def test_formulas(text, wanted):
    assert expressions.evaluate(text, np.array([[2.0, 3, 4]]), 5) == pytest.approx([wanted])


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "x[0]",
        "lambda: 1",
        "'a'",
        "2x",
        "e",
        "sin(x, y)",
        "1j",
        "-" * 9000 + "1",
        "x+" * 9000 + "x",
    ],
    ids=range(11),
)
def test_what_is_no_formula(text):
    assert "initial.pressure" in refusal(gpudg.load_case, case(box(), 1, initial={"pressure": text}))


@pytest.mark.parametrize("text", ["1/(x-x)", "9^9^9^9", "sqrt(x - 0.01)"])
def test_a_formula_that_is_not_finite(text):
    assert "not a finite number at (" in refusal(gpudg.run, case(box(), 1, initial={"pressure": text}))
    assert not Path("results").exists()
