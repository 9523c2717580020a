"""What a case may say. docs/case.md describes every key.

Each part's docstring is what editors show. Its lines of `key: text` describe its keys.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, PrivateAttr, Tag, model_validator

from gpudg.bernstein.cell import MAX_ORDER
from gpudg.case.media.schema import MaterialEntry, Porous
from gpudg.case.problems import Problems
from gpudg.case.values import (
    Absorption,
    Bands,
    Count,
    FilePath,
    Formula,
    NonNegative,
    Number,
    Point,
    Positive,
    RealOrPair,
    Section,
    Switch,
    Text,
    Three,
    Whole,
    Word,
    lower,
)
from gpudg.meshing.read.formats import is_geometry

Side = Annotated[Literal["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"], Word]
_LONGEST_OVER_EXPECTED = 50  # a resonator rings far longer than its surroundings suggest


def _typed(value: Any) -> Any:
    """`rigid` is short for {type: rigid}."""
    value = {"type": value} if isinstance(value, str) else value
    return value | {"type": lower(value["type"])} if isinstance(value, dict) and "type" in value else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


def _not_zero(vector: tuple[float, ...]) -> tuple[float, ...]:
    if not any(vector):
        raise ValueError("is zero. Give a vector that points the way, like [1, 0, 0].")
    return vector


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


Direction = Annotated[Point, AfterValidator(_not_zero)]


class Box(Section):
    """A box with one corner at the origin. Its sides are the groups xmin to zmax.

    size: Along x, y and z.
    cells: Along each axis, or `auto` to suit the sound.
    shape: Of the cells.
    """

    size: Annotated[tuple[Positive, Positive, Positive], Three] = (1.0, 1.0, 1.0)
    cells: Annotated[
        Annotated[tuple[Count, Count, Count], Three, Tag("<counts>")] | Annotated[Literal["auto"], Word, Tag("<auto>")],
        Discriminator(lambda value: "<auto>" if isinstance(value, str) and lower(value) == "auto" else "<counts>"),
    ] = (8, 8, 8)
    shape: Annotated[Literal["tet", "hex", "prism", "pyramid", "hybrid"], Word] = "hybrid"


class MeshSource(Section):
    """Where the mesh comes from: a `file`, a `box`, or `geometry` that gpudg meshes.

    file: A volume mesh.
    box: A built-in mesh.
    geometry: A model, such as an OBJ or a STEP file.
    frequency: The highest to resolve; by default, that of the signals.
    inside: A point in the space to mesh.
    around: Mesh the outside instead, to a box this far off.
    cells: What a model is filled with.
    detail: In metres. What is smaller may be simplified, and 0 keeps it all.
    up: The file's vertical axis, which is turned to z.
    ground: Put the box's floor at the model's lowest point.
    scale: Metres in the file's unit.
    curved: Whether to follow high-order cells.
    """

    file: FilePath | None = None
    box: Box | None = None
    geometry: FilePath | None = None
    frequency: Positive | None = None
    inside: Point | None = None
    around: Positive | None = None
    cells: Annotated[Literal["hybrid", "tet"], Word] | None = None
    detail: NonNegative | None = None
    up: Annotated[Literal["x", "y", "z"], Word] | None = None
    ground: Annotated[bool, Switch] | None = None
    scale: Positive | None = None
    curved: Annotated[bool, Switch] = True

    @classmethod
    def _expand(cls, data: Any) -> Any:
        if isinstance(data, str | os.PathLike):
            data = {"geometry" if is_geometry(Path(data)) else "file": data}
        if isinstance(data, dict) and data.get("geometry") is None and data.get("scale") is None:
            return data | {"scale": 1.0}
        return data

    @model_validator(mode="after")
    def _one_source(self) -> "MeshSource":
        if [self.file, self.box, self.geometry].count(None) != 2:
            raise ValueError("give either `file` or `box`, or else `geometry`.")
        for name in ("inside", "around", "cells", "detail", "up", "ground"):
            if self.geometry is None and getattr(self, name) is not None:
                raise ValueError(f"`{name}` is for meshing `geometry`. Leave it out.")
        if self.inside is not None and self.around is not None:
            raise ValueError("give `inside` or `around`, not both.")
        if self.ground and self.around is None:
            raise ValueError("`ground` is the floor of the box around a model. Give `around` too.")
        return self

    @property
    def is_made_for_a_frequency(self) -> bool:
        return self.geometry is not None or (self.box is not None and self.box.cells == "auto")


class Ricker(Section):
    """A pulse with no mean, which reaches about 2.2 times its frequency.

    frequency: Of its spectrum's peak, in Hz.
    delay: Of its peak; by default 1.5 periods.
    amplitude: In the unit of what it drives.
    """

    type: Literal["ricker"]
    frequency: Positive
    delay: Number | None = None
    amplitude: Number = 1.0


class Gaussian(Section):
    """A bell-shaped pulse. Give its `frequency` or its `width`.

    frequency: At which its spectrum has fallen by e, in Hz.
    width: Its standard deviation, in seconds.
    delay: Of its peak; by default 1.5 periods.
    amplitude: In the unit of what it drives.
    """

    type: Literal["gaussian"]
    frequency: Positive | None = None
    width: Positive | None = None
    delay: Number | None = None
    amplitude: Number = 1.0

    @model_validator(mode="after")
    def _one_scale(self) -> "Gaussian":
        if (self.frequency is None) == (self.width is None):
            raise ValueError("give either `frequency` or `width`.")
        return self


class Sine(Section):
    """A tone.

    frequency: In Hz.
    delay: When it starts.
    amplitude: In the unit of what it drives.
    ramp: The seconds over which it fades in.
    """

    type: Literal["sine"]
    frequency: Positive
    delay: Number = 0.0
    amplitude: Number = 1.0
    ramp: NonNegative = 0.0


class SignalFile(Section):
    """A recorded signal.

    file: A WAV, or a table of time and value, or of values alone.
    delay: In seconds.
    amplitude: A factor on the values.
    sample_rate: For values with no times, in Hz.
    channel: Counted from 1.
    """

    type: Literal["file"]
    file: FilePath
    delay: Number = 0.0
    amplitude: Number = 1.0
    sample_rate: Positive | None = None
    channel: Count | None = None


SignalEntry = Annotated[Ricker | Gaussian | Sine | SignalFile, Field(discriminator="type"), BeforeValidator(_typed)]


class PlainWall(Section):
    """A wall that needs no numbers."""

    type: Literal["rigid", "soft", "absorbing", "free", "sliding"]


class ImpedanceWall(Section):
    """A wall with a real impedance, or a measured one.

    impedance: In Pa·s/m.
    file: Rows of the frequency, and the real and imaginary parts.
    """

    type: Literal["impedance"]
    impedance: Positive | None = None
    file: FilePath | None = None

    @model_validator(mode="after")
    def _one_impedance(self) -> "ImpedanceWall":
        if (self.impedance is None) == (self.file is None):
            raise ValueError("give either `impedance`, in Pa·s/m, or the `file` of a measured one.")
        return self


class PorousWall(Porous):
    """A porous lining before a hard wall, which reacts locally.

    thickness: In metres.
    gap: Of air behind it, in metres.
    """

    type: Literal["porous"]
    thickness: Positive
    gap: NonNegative = 0.0


class Sheet(Section):
    """An interior surface that lets sound through.

    mass: In kg/m².
    resistance: In Pa·s/m.
    """

    type: Literal["sheet"]
    mass: NonNegative = 0.0
    resistance: NonNegative = 0.0

    @model_validator(mode="after")
    def _not_nothing(self) -> "Sheet":
        if not self.model_fields_set & {"mass", "resistance"}:
            raise ValueError("give its `mass` in kg/m², its `resistance` in Pa·s/m, or both.")
        return self


class ReflectionWall(Section):
    """A wall whose reflection is the constant plus the sum of residue / (s - pole).

    poles: Each is real, or [re, im] for a conjugate pair.
    residues: One for each pole.
    """

    type: Literal["reflection"]
    constant: Number = 0.0
    poles: Annotated[list[RealOrPair], Field(max_length=64)] = Field(default_factory=list)
    residues: list[RealOrPair] = Field(default_factory=list)

    @model_validator(mode="after")
    def _paired(self) -> "ReflectionWall":
        if len(self.poles) != len(self.residues):
            raise ValueError(f"has {len(self.poles)} poles and {len(self.residues)} residues. Give one for each.")
        return self


class AbsorptionWall(Section):
    """A wall that is fitted to absorption coefficients.

    coefficients: One, or one for each band's frequency.
    incidence: That they were measured at.
    """

    type: Literal["absorption"]
    coefficients: Annotated[
        Annotated[Absorption, Tag("<one>")]
        | Annotated[dict[Positive, Absorption], Field(min_length=1, max_length=64), Bands, Tag("<bands>")],
        Discriminator(lambda value: "<bands>" if isinstance(value, dict) else "<one>"),
    ]
    incidence: Annotated[Literal["random", "normal"], Word] = "random"


class VelocityWall(Section):
    """A rigid wall that moves.

    signal: Its velocity into the mesh, in m/s.
    """

    type: Literal["velocity"]
    signal: SignalEntry


class PressureWall(Section):
    """A free surface with a load.

    signal: In Pa.
    """

    type: Literal["pressure"]
    signal: SignalEntry


class Port(Section):
    """The end of a duct, which absorbs a plane wave.

    signal: A plane wave to send in, in Pa.
    """

    type: Literal["port"]
    signal: SignalEntry | None = None


class OpenBoundary(Section):
    """Open space beyond a flat side, by a matched layer.

    thickness: Of that layer; by default it suits the sound.
    """

    type: Literal["open"]
    thickness: Positive | None = None


class PeriodicWall(Section):
    """A side that is joined to the opposite one.

    with: The other side's group.
    """

    type: Literal["periodic"]
    partner: Text = Field(alias="with")


Boundary = Annotated[
    PlainWall
    | ImpedanceWall
    | ReflectionWall
    | AbsorptionWall
    | PorousWall
    | Sheet
    | VelocityWall
    | PressureWall
    | Port
    | OpenBoundary
    | PeriodicWall,
    Field(discriminator="type"),
    BeforeValidator(_typed),
]


class Sponge(Section):
    """Damping along some sides of the mesh's bounding box.

    thickness: In metres.
    reflection: What it would return from a rigid wall, head on.
    """

    sides: Annotated[list[Side], Field(min_length=1), BeforeValidator(_listed)]
    thickness: Positive
    reflection: Annotated[Positive, Field(lt=1)] = 1e-3


def _six(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 6:
        raise ValueError("must be six values: xx, yy, zz, xy, xz and yz.")
    return value


class Fields(Section):
    """Formulas in x, y, z and t.

    pressure: In Pa.
    velocity: Three, in m/s.
    stress: Six, for solids: xx, yy, zz, xy, xz and yz.
    """

    pressure: Formula | None = None
    velocity: Annotated[tuple[Formula, Formula, Formula], Three] | None = None
    stress: Annotated[tuple[Formula, ...], BeforeValidator(_six)] | None = None

    @property
    def is_given(self) -> bool:
        return (self.pressure, self.velocity, self.stress) != (None, None, None)


PATTERNS = {"cardioid": 0.5, "dipole": 0.0, "monopole": 1.0}


def _pattern(value: Any) -> Any:
    name = lower(value)
    if isinstance(name, str) and name[:1].isalpha():
        if name not in PATTERNS:
            raise ValueError(f"{value!r} is not a pattern. Write {', '.join(PATTERNS)}, or a number from 0 to 1.")
        return PATTERNS[name]
    return value


class Directivity(Section):
    """The pattern a + (1 - a) cos(angle from the axis).

    pattern: a, from 0 to 1, or its name.
    axis: The way that it sounds or hears best.
    """

    pattern: Annotated[NonNegative, Field(le=1), BeforeValidator(_pattern)]
    axis: Direction


class Moment(Section):
    """A moment tensor, along the mesh's own axes. A positive trace is an explosion."""

    xx: Number = 0.0
    yy: Number = 0.0
    zz: Number = 0.0
    xy: Number = 0.0
    xz: Number = 0.0
    yz: Number = 0.0

    @model_validator(mode="after")
    def _not_nothing(self) -> "Moment":
        if not any(self.components()):
            raise ValueError("is zero. Give some of xx, yy, zz, xy, xz and yz, along the mesh's own axes.")
        return self

    def components(self) -> tuple[float, ...]:
        return self.xx, self.yy, self.zz, self.xy, self.xz, self.yz


class _Emitter(Section):
    """What every source has.

    signal: In m³/s; for a force in N, and for a moment its rate in N·m/s.
    directivity: In a fluid.
    force: In a solid: the vector that the signal multiplies.
    moment: In a solid: the tensor that the signal multiplies.
    """

    signal: SignalEntry
    directivity: Directivity | None = None
    force: Direction | None = None
    moment: Moment | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> "_Emitter":
        if [self.directivity, self.force, self.moment].count(None) < 2:
            raise ValueError("give only one of `directivity`, `force` and `moment`. Two sources may share a position.")
        return self


class Source(_Emitter):
    """A point source.

    position: In metres.
    """

    position: Point


class SourceTable(_Emitter):
    """An array of point sources.

    file: Rows of x, y and z. Under a header there may be a `gain` and a `delay` too.
    """

    file: FilePath


def _is_a_table(value: Any) -> bool:
    return isinstance(value, SourceTable) or (isinstance(value, dict) and "file" in value and "position" not in value)


SourceEntry = Annotated[
    Annotated[Source, Tag("<one>")] | Annotated[SourceTable, Tag("<table>")],
    Discriminator(lambda value: "<table>" if _is_a_table(value) else "<one>"),
]


class ReceiverEntry(Section):
    """A receiver that hears directions.

    position: In metres.
    ambisonics: The order, from 1 to 3.
    facing: Forward, for its ambisonics, its ears and its lateral fraction.
    directivity: Of a single microphone.
    """

    position: Point
    ambisonics: Annotated[int, Field(ge=1, le=3), Whole] | None = None
    facing: Direction | None = None
    directivity: Directivity | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> "ReceiverEntry":
        if self.directivity and (self.ambisonics or self.facing):
            raise ValueError("one with a `directivity` faces along its axis, and has no `ambisonics`. Make it two.")
        return self


class Angles(Section):
    """A direction, in degrees.

    azimuth: From +x towards +y.
    elevation: Up from that plane.
    """

    azimuth: Number
    elevation: Annotated[Number, Field(ge=-90, le=90)] = 0.0


class Incident(Section):
    """A plane wave that comes in through the open sides.

    direction: That it travels in.
    signal: Its pressure where it first meets the mesh, in Pa.
    """

    direction: Direction
    signal: SignalEntry


def _auto_or_a_number(value: Any) -> str:
    return "<auto>" if isinstance(value, str) and "aut" in value.lower() else "<number>"


class Time(Section):
    """How long to run, and by what steps.

    end: In seconds, or `auto` for when the sound has died away.
    longest: A bound on `end: auto`.
    cfl: The share of the largest stable step; by default 0.9.
    step: The longest step, instead of `cfl`.
    local: Whether each cell takes a step that suits it.
    """

    end: Annotated[
        Annotated[Positive, Tag("<number>")] | Annotated[Literal["auto"], Word, Tag("<auto>")],
        Discriminator(_auto_or_a_number),
    ]
    longest: Positive | None = None
    cfl: Positive | None = None
    step: Positive | None = None
    local: Annotated[Literal["auto", True, False], Switch] = "auto"

    @model_validator(mode="after")
    def _one_step(self) -> "Time":
        if self.cfl is not None and self.step is not None:
            raise ValueError("give `cfl` or `step`, not both.")
        if self.end != "auto" and self.longest is not None and self.end > self.longest:
            raise ValueError("`end` is after `longest`, which is for `end: auto`. Leave `longest` out, or raise it.")
        return self


class Output(Section):
    """What is written.

    directory: By default results/ and the case's name.
    snapshots: Of the whole field, at equal intervals.
    sample_rate: Of the receivers, in Hz; by default once a step.
    frequencies: At which to keep the whole field's transfer function.
    checkpoint_seconds: Of wall time.
    """

    directory: FilePath | None = None
    snapshots: Annotated[int, Field(ge=0, le=100_000), Whole] = 10
    sample_rate: Positive | None = None
    frequencies: Annotated[list[Positive], Field(max_length=256), BeforeValidator(_one_or_more)] | None = None
    checkpoint_seconds: NonNegative = 600.0


class Cluster(Section):
    """What `gpudg submit` asks of Slurm.

    time: The limit of one job.
    signal_seconds: How long before that limit it stops, with a checkpoint.
    setup: Shell lines that come before the run.
    """

    nodes: Count = 1
    gpus_per_node: Annotated[int, Field(ge=0), Whole] | None = None
    tasks_per_node: Count | None = None
    cpus_per_task: Count | None = None
    memory: Text | None = None
    time: Text = "01:00:00"
    signal_seconds: Annotated[Count, Field(le=65535)] | None = None
    partition: Text | None = None
    account: Text | None = None
    qos: Text | None = None
    constraint: Text | None = None
    mpi: Text | None = None
    cuda_aware_mpi: Annotated[bool, Switch] = False
    setup: Annotated[list[Text], BeforeValidator(_listed)] = Field(default_factory=list)


def _point_or_file(value: Any) -> str:
    return "<file>" if isinstance(value, str | os.PathLike) else "<point>"


FarDirection = Annotated[
    Annotated[Point, Tag("<point>")] | Annotated[FilePath, Tag("<file>")] | Annotated[Angles, Tag("<angles>")],
    Discriminator(lambda value: "<angles>" if isinstance(value, dict | Angles) else _point_or_file(value)),
]
Receiver = Annotated[
    Annotated[Point, Tag("<point>")] | Annotated[FilePath, Tag("<file>")] | Annotated[ReceiverEntry, Tag("<entry>")],
    Discriminator(lambda value: "<entry>" if isinstance(value, dict | ReceiverEntry) else _point_or_file(value)),
]


Order = Annotated[
    Annotated[int, Field(ge=1, le=MAX_ORDER), Whole, Tag("<number>")] | Annotated[Literal["auto"], Word, Tag("<auto>")],
    Discriminator(_auto_or_a_number),
]


@dataclass(frozen=True, kw_only=True)
class Settled:
    """What a checkpoint has fixed, which a resumed run must not choose afresh."""

    has_zones: bool = True  # otherwise every source is spread over its cell
    duration: float | None = None  # that `order: auto` allows for, and that `end: auto` expects


class Case(Section):
    """A problem to solve, with the keys of a case file.

    mesh: A mesh, a model or a box.
    order: From 1 to 8, or `auto` for each cell to get its own.
    backend: `auto` takes the first that works.
    precision: `auto` takes single wherever that is sound.
    materials: By volume group, or `default`. Without it all is air.
    boundaries: By surface group, or `default`. Without it fluids are rigid and solids free.
    sponge: Damping along some sides.
    initial: The fields at time 0.
    sources: Point sources, or tables of them.
    incident: A plane wave.
    receivers: Positions by name, or a table under `file`.
    far_field: Directions by name, or a table under `file`.
    time: How long to run.
    exact: A solution to measure the error against.
    output: What is written.
    cluster: For `gpudg submit`.
    """

    mesh: MeshSource
    order: Order = 3
    backend: Annotated[Literal["auto", "cuda", "cpu", "numpy"], Word] = "auto"
    precision: Annotated[Literal["double", "single", "auto"], Word] = "double"
    materials: dict[Text, MaterialEntry] | None = None
    boundaries: dict[Text, Boundary] | None = None
    sponge: Sponge | None = None
    initial: Fields = Field(default_factory=Fields)
    source_entries: Annotated[list[SourceEntry], BeforeValidator(_listed)] = Field(
        default_factory=list, alias="sources"
    )
    incident: Incident | None = None
    receivers: dict[Text, Receiver] = Field(default_factory=dict)
    far_field: dict[Text, FarDirection] | None = None
    time: Time
    exact: Fields | None = None
    output: Output = Field(default_factory=Output)
    cluster: Cluster = Field(default_factory=Cluster)

    _origin: Problems = PrivateAttr(default_factory=lambda: Problems("case"))
    _stem: str = PrivateAttr("case")
    _settled: Settled = PrivateAttr(Settled())

    # What follows is for gpudg's own use.

    @property
    def source_name(self) -> str:
        """What messages call this case: its file, if it has one."""
        return self._origin.source

    @property
    def stem(self) -> str:
        return self._stem

    @property
    def has_zones(self) -> bool:
        return self._settled.has_zones

    @property
    def sources(self) -> list[Source]:
        """Once a case is loaded, its tables have become sources."""
        return [entry for entry in self.source_entries if isinstance(entry, Source)]

    @property
    def settled(self) -> Settled:
        return self._settled

    @property
    def planned_duration(self) -> float:
        return self._settled.duration or self.expected_end

    @property
    def expected_end(self) -> float:
        """With `end: auto`, it is known once the case is set up."""
        if self.time.end != "auto":
            return self.time.end
        assert self._settled.duration
        return self._settled.duration

    @property
    def latest_time(self) -> float:
        return (
            self.time.longest or _LONGEST_OVER_EXPECTED * self.expected_end
            if self.time.end == "auto"
            else self.time.end
        )

    def settled_as(self, settled: Settled) -> "Case":
        changed = self.model_copy()
        changed._settled = settled  # noqa: SLF001
        return changed

    def remember_origin(self, origin: Problems, stem: str) -> None:
        self._origin = origin
        self._stem = stem

    def new_problems(self) -> Problems:
        """An empty report that knows this case's file and lines."""
        return Problems(self._origin.source, self._origin.lines, source_origins=self._origin.source_origins)

    def results_directory(self) -> Path:
        return Path(os.path.abspath(self.output.directory or os.path.join("results", self._stem)))
