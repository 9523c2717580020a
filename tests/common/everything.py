"""Small cases that use every feature between them. Each is run on every back end, on ranks and across a resume."""

from pathlib import Path

import numpy as np

from gpudg.mesh.curved.raise_order import with_order
from gpudg.mesh.formats.msh_writer import write_msh
from tests.common.cubes import cube, graded
from tests.common.helpers import case
from tests.common.random_rooms import obj_text, prism_faces, rectangle


def everything(end=0.12, local=True, order=2, setting="closed", **more):
    """A new feature goes in the first setting that has room for it. `more` replaces whole sections, but adds to
    `output`."""
    features = _SETTINGS[setting]()
    output = {"snapshots": 2} | features.pop("output") | more.pop("output", {})
    sections = {"order": order, "time": {"local": local}, "output": output} | features | more
    return case(end=end, **sections)


def _saved(elements):
    return str(write_msh(Path("cube.msh").absolute(), elements))


def _closed():
    """A graded hybrid cube with a curved top, two fluids and every kind of wall."""
    stretch = graded(9)
    elements = cube("hybrid", (6, 2, 2), scramble=True, warp=0.1, move=lambda p: _periodic_in_y(p, stretch))
    pulse = {"type": "ricker", "frequency": 4, "delay": 0.05}
    return {
        "mesh": _saved(with_order(elements, 2, _with_a_wavy_top)),
        "materials": {
            "left": {"density": 1, "speed": 1, "damping": 0.5},
            "right": {"density": 3, "speed": 0.7},
        },
        "boundaries": {
            "xmin": {"type": "velocity", "signal": {"type": "sine", "frequency": 3}},
            "xmax": {"type": "absorption", "coefficients": {0.04: 0.1, 0.08: 0.3, 0.16: 0.6}},
            "ymin": {"type": "periodic", "with": "ymax"},
            "zmin": {
                "type": "reflection",
                "constant": 0.1,
                "poles": [-9, [-4, 12]],
                "residues": [3, [1, 0.3]],
            },
            "zmax": {"type": "impedance", "impedance": 2},
        },
        "sponge": {"sides": ["xmax"], "thickness": 0.3},
        "initial": {"pressure": "exp(-10*((x-0.2)^2 + (z-0.4)^2))", "velocity": ["0.2*z", 0, "0.1*sin(x)"]},
        "sources": [
            {"position": [0.25, 0.5, 0], "signal": pulse},
            {"position": [0.02, 0.3, 0.6], "signal": pulse, "directivity": {"pattern": 0.3, "axis": [1, -2, 2]}},
        ],
        "receivers": {
            "near": [0.03, 0.4, 0.5],
            "edge": [0.25, 0, 0.3],
            "far": {"position": [0.8, 0.7, 0.2], "ambisonics": 1},
        },
        "output": {"sample_rate": 300},
    }


def _outdoors():
    """A wave runs along the corner of two walls, and meets a small body with a port. It lasts until time 0.26."""
    elements = cube("hybrid", (4, 2, 2), scramble=True, warp=0.1, move=lambda p: 0.25 * graded(5)(p))
    elements.names[2, 7] = "port"
    on_floor = np.concatenate(elements.members[2, 5])
    positions = elements.points[np.argsort(elements.node_numbers)]
    for block in (block for block in elements.blocks if block.dim == 2):
        corners = positions[block.nodes - 1]
        is_inside = ((corners[..., 0] > 0) & (corners[..., :2] < 0.25).all(axis=2)).all(axis=1)
        elements.join(2, 7, block.places[is_inside & np.isin(block.places, on_floor)])
    del elements.members[2, 5], elements.names[2, 5]
    pulse = {"type": "gaussian", "frequency": 5.5, "delay": 0.13}
    return {
        "mesh": _saved(elements),
        "boundaries": {
            "xmin": "open",
            "xmax": {"type": "open", "thickness": 0.3},
            "ymax": "open",
            "zmax": "open",
            "port": {"type": "port", "signal": pulse},
            "default": "rigid",
        },
        "incident": {"direction": [1, 0, 0], "signal": pulse},
        "receivers": {"near": [0.01, 0.1, 0.1], "corner": [0.25, 0.25, 0.25]},
        "far_field": {"back": [-1, 0, 0], "up": [1, 1, 2]},
        "output": {"sample_rate": 100, "frequencies": [0.5, 1.5]},
    }


def _spacious():
    """A cardioid, and microphones whose spheres lie across cells of several shapes, levels and ranks."""
    elements = cube("hybrid", (5, 2, 2), scramble=True, move=lambda p: np.column_stack([graded(5)(p[:, 0]), p[:, 1:]]))
    pulse = {"type": "ricker", "frequency": 0.4, "delay": 0.05}
    return {
        "mesh": _saved(elements),
        "order": 4,
        "initial": {"pressure": "cos(3*x) * cos(2*y + z)"},
        "sources": [
            {"position": [0.02, 0.1, 0.1], "signal": pulse, "directivity": {"pattern": "cardioid", "axis": [1, 1, 0]}}
        ],
        "receivers": {
            "second": {"position": [0.3, 0.6, 0.6], "ambisonics": 2},
            "plain": [0.1, 0.9, 0.2],
            "third": {"position": [0.5, 0.5, 0.5], "ambisonics": 3, "facing": [0, 1, 1]},
            "spot": {"position": [0.5, 0.2, 0.7], "directivity": {"pattern": "cardioid", "axis": [1, 2, 0]}},
        },
        "output": {"sample_rate": 300},
    }


def _zoned():
    """Two zones that overlap, and that meet a wall with poles, plain walls, a periodic pair and an open side."""
    pulse = {"type": "gaussian", "frequency": 0.4, "delay": 1.8}
    stretch = graded(3)
    elements = cube("hybrid", (4, 2, 2), scramble=True, move=lambda p: np.c_[3 * stretch(p[:, 0]), 2 * p[:, 1:]])
    return {
        "mesh": _saved(elements),
        "boundaries": {
            "xmin": {"type": "reflection", "constant": 0.1, "poles": [-2], "residues": [1.2]},
            "xmax": "open",
            "ymin": {"type": "periodic", "with": "ymax"},
            "zmin": {"type": "impedance", "impedance": 3},
            "default": "rigid",
        },
        "sources": [
            {"position": [0.2, 1.1, 0.5], "signal": pulse},
            {"position": [1.1, 0.9, 1.4], "signal": pulse, "directivity": {"pattern": 0.3, "axis": [1, -2, 2]}},
        ],
        "receivers": {"near": [0.4, 1.2, 0.5], "edge": [1, 1, 1]},
        "output": {"sample_rate": 10},
    }


def _drawn():
    """A shed on the ground, drawn in centimetres with y up. Its mast goes, and its thin roof becomes a sheet."""
    faces = [
        *prism_faces("shed", rectangle([0, 0], [30, 20]), 0, 20),
        *prism_faces("roof", rectangle([0, 0], [50, 40], 0.3), 30, 30.5),
        *prism_faces("mast", rectangle([20, 20], [0.4, 0.4]), 0, 25),
    ]
    Path("shed.obj").write_text(obj_text([(name, corners[:, [0, 2, 1]] * [1, 1, -1]) for name, corners in faces]))
    mesh = {"geometry": str(Path("shed.obj").absolute()), "scale": 0.01, "up": "y", "around": 0.4, "ground": True}
    return {
        "mesh": mesh | {"frequency": 1.5, "detail": 0.02},
        "boundaries": {"roof": {"type": "impedance", "impedance": 3}, "mast": "absorbing", "default": "rigid"},
        "sources": [{"position": [0.3, -0.2, 0.2], "signal": {"type": "ricker", "frequency": 3, "delay": 0.05}}],
        "receivers": {"on the roof": [0.1, -0.05, 0.305], "low": [0.25, -0.1, 0]},
        "output": {"sample_rate": 300},
    }


def _periodic_in_y(points, stretch):
    on_side = (points[:, 1] == 0) | (points[:, 1] == 1)
    points[on_side] = np.round(points[on_side] * [6, 2, 2]) / [6, 2, 2]
    return np.column_stack([stretch(points[:, 0]), points[:, 1:]])


def _with_a_wavy_top(points):
    return points + np.outer((np.abs(points[:, 2] - 1) < 1e-12) * np.cos(2 * np.pi * points[:, 1]), [0, 0, 0.015])


def _mixed():
    """Cells of several orders, by a source's zone and beside a matched layer."""
    stretch = graded(12)
    elements = cube("hybrid", (6, 2, 2), scramble=True, warp=0.1, move=lambda p: np.c_[3 * stretch(p[:, 0]), p[:, 1:]])
    pulse = {"type": "gaussian", "frequency": 0.4, "delay": 2.3}
    return {
        "mesh": {"file": _saved(elements), "frequency": 0.6},
        "order": "auto",
        "boundaries": {
            "xmax": "open",
            "ymin": "open",
            "zmin": {"type": "reflection", "constant": 0.1, "poles": [-2], "residues": [1.2]},
            "default": "rigid",
        },
        "sources": [{"position": [2.2, 0.55, 0.5], "signal": pulse}],
        "receivers": {"near": [2.4, 0.4, 0.5], "low": [0.02, 0.3, 0.6]},
        "output": {"sample_rate": 10, "frequencies": [0.2]},
    }


def _packed():
    """A porous half and a lossy, varying half, with a sheet between them. All three go on through an open side."""
    stretch = graded(40)
    elements = cube(
        "hybrid",
        (6, 2, 2),
        scramble=True,
        warp=0.1,
        has_a_middle=True,
        move=lambda p: 0.4 * np.c_[stretch(p[:, 0]), p[:, 1:]],
    )
    x, y, z = np.indices((9, 9, 9)) * 0.05
    np.save("density.npy", 1.2 + x * y + 0.5 * (z > 0.2))
    Path("speed.csv").write_text("z,speed\n0,300\n0.1,343\n0.5,360\n")
    Path("seats.csv").write_text("".join(f"{f},600,{-2e5 / f}\n" for f in range(10, 1500, 40)))
    grid = {"file": str(Path("density.npy").absolute()), "origin": [0, 0, 0], "spacing": 0.05}
    profile = {"file": str(Path("speed.csv").absolute()), "along": "z"}
    return {
        "mesh": _saved(with_order(elements, 2, lambda p: p + np.outer(p[:, 2] > 0.4 - 1e-9, [0, 0, 1]) * _dent(p))),
        "materials": {
            "left": {"type": "porous", "flow_resistivity": 2000, "porosity": 0.95, "tortuosity": 1.1} | _PORES,
            "right": {"density": grid, "speed": profile, "attenuation": {"q": 20, "frequency": 200}},
        },
        "boundaries": {
            "middle": {"type": "sheet", "mass": 0.3, "resistance": 600},
            "xmax": {"type": "impedance", "file": str(Path("seats.csv").absolute())},
            "xmin": {"type": "porous", "thickness": 0.05, "gap": 0.1, "flow_resistivity": 1e4},
            "ymax": "open",
            "default": "rigid",
        },
        "initial": {"pressure": "exp(-50*((x-0.05)^2 + (y-0.15)^2 + (z-0.1)^2))"},
        "sources": [{"position": [0.3, 0.1, 0.2], "signal": {"type": "sine", "frequency": 100, "amplitude": 1e-4}}],
        "receivers": {"in the pores": [0.03, 0.3, 0.05], "beyond": [0.33, 0.4, 0.3]},
        "output": {"sample_rate": 2e4},
    }


def _dent(points):
    """It is zero at the open side."""
    return 0.005 * np.sin(np.pi * np.minimum(points[:, [1]] / 0.2, 1)) * np.cos(8 * points[:, [0]])


def _solid():
    """Lossy rock that varies, under a loaded surface and beside water. Both go on through an open side."""
    stretch = graded(12)
    elements = cube(
        "hybrid", (4, 2, 2), scramble=True, warp=0.1, move=lambda p: 0.4 * np.c_[stretch(p[:, 0]), p[:, 1:]]
    )
    pulse = {"type": "sine", "frequency": 0.5}
    law = {"q": 20, "shear_q": 15, "frequency": 0.5}
    return {
        "mesh": _saved(with_order(elements, 2, lambda p: p + np.outer(p[:, 2] > 0.4 - 1e-9, [0, 0, 1]) * _dent(p))),
        "materials": {
            "left": {"density": "2 + z * (y < 0.1)", "speed": 1.8, "shear_speed": 1, "attenuation": law},
            "right": {"density": 1, "speed": 1.1},
        },
        "boundaries": {
            "xmin": {"type": "pressure", "signal": pulse},
            "xmax": "absorbing",
            "ymin": "sliding",
            "ymax": {"type": "open", "thickness": 0.3},
            "zmin": "rigid",
            "zmax": "free",
        },
        "initial": {"velocity": ["0.2*z", "y", "cos(9*x)"], "stress": ["x", "y", "z", "x*y", 1, "sin(9*z)"]},
        "sources": [
            {"position": [0.01, 0.1, 0.1], "force": [0.01, 0.02, -0.01], "signal": pulse},
            {"position": [0.05, 0.3, 0.3], "moment": {"xx": 0.01, "yz": -0.02}, "signal": pulse},
            {"position": [0.3, 0.1, 0.2], "signal": pulse},
        ],
        "receivers": {"in rock": [0.03, 0.3, 0.05], "on top": [0, 0.1, 0.3], "in water": [0.33, 0.4, 0.3]},
        "output": {"sample_rate": 500},
    }


def _ducted():
    """An array from a table, in a duct with a port at each end. Its sound dies away by time 12."""
    Path("array.csv").write_text("x,y,z,gain,delay\n0.3,0.2,0.2,1,0\n0.6,0.1,0.3,-0.5,0.3\n")
    elements = cube("hybrid", (4, 2, 2), scramble=True, move=lambda p: np.c_[graded(9)(p[:, 0]), 0.4 * p[:, 1:]])
    return {
        "mesh": _saved(elements),
        "boundaries": {"xmin": "port", "xmax": "port", "default": "rigid"},
        "sources": [{"file": str(Path("array.csv").absolute()), "signal": {"type": "ricker", "frequency": 0.4}}],
        "receivers": {"spot": {"position": [0.9, 0.2, 0.1], "directivity": {"pattern": 0.5, "axis": [-1, 0, 0]}}},
        "output": {"sample_rate": 10},
    }


def _grounded():
    """Two dimensions: a plane wave comes down on a bump in a ground that absorbs. It lasts until time 0.26."""
    elements = cube("prism", (4, 2, 1), scramble=True)
    elements.points[(elements.points[:, :2] == [0.5, 0]).all(axis=1), 1] = 0.2
    elements.points = np.c_[graded(5)(elements.points[:, 0]), elements.points[:, 1:]] * [0.25, 0.25, 0.06]
    return {
        "mesh": _saved(elements),
        "boundaries": {
            "ymin": {"type": "impedance", "impedance": 3},
            "zmin": "rigid",
            "zmax": "rigid",
            "default": "open",
        },
        "incident": {"direction": [1, -2, 0], "signal": {"type": "gaussian", "frequency": 5.5, "delay": 0.13}},
        "receivers": {"ground": [0.25, 0, 0.03]},
        "far_field": {"up": {"azimuth": 80}},
        "output": {"sample_rate": 100},
    }


_PORES = {"viscous_length": 3e-4, "thermal_length": 6e-4}
_SETTINGS = {
    "ducted": _ducted,  # for a run that ends by itself
    "grounded": _grounded,
    "solid": _solid,
    "packed": _packed,  # for materials that have memory or vary
    "mixed": _mixed,  # for an order in each cell
    "closed": _closed,
    "outdoors": _outdoors,  # for what needs one signal, or free space
    "spacious": _spacious,  # for what needs a wavelength of room
    "zoned": _zoned,  # for sources that have room for zones
    "drawn": _drawn,  # for a model that gpudg meshes
}
