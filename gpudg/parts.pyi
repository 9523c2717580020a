"""Written by `python -m scripts.typed_case`, from gpudg/case/schema.py."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any, Literal, Protocol

from numpy.typing import NDArray

from gpudg.case import schema
from gpudg.case.media import schema as media

class _MeshioMesh(Protocol):
    @property
    def cells_dict(self) -> Any: ...

class AbsorptionWall(schema.AbsorptionWall):
    """A wall that is fitted to absorption coefficients.

    coefficients: One, or one for each band's frequency.
    incidence: That they were measured at.
    """

    def __init__(
        self,
        *,
        coefficients: float | Mapping[Any, float],
        incidence: Literal["random", "normal"] | None = ...,
    ) -> None: ...

class Angles(schema.Angles):
    """A direction, in degrees.

    azimuth: From +x towards +y.
    elevation: Up from that plane.
    """

    def __init__(
        self,
        *,
        azimuth: float,
        elevation: float | None = ...,
    ) -> None: ...

class Attenuation(media.Attenuation):
    """A loss by a power law, or of constant Q.

    frequency: At which `db_per_m` and the speed hold, in Hz.
    db_per_m: The loss at that frequency.
    power: Of the frequency, that it rises with.
    q: The quality factor, instead.
    """

    def __init__(
        self,
        *,
        frequency: float,
        db_per_m: float | str | MapFile | Mapping[str, Any] | PathLike[str] | None = ...,
        power: float | None = ...,
        q: float | None = ...,
    ) -> None: ...

class Box(schema.Box):
    """A box with one corner at the origin. Its sides are the groups xmin to zmax.

    size: Along x, y and z.
    cells: Along each axis, or `auto` to suit the sound.
    shape: Of the cells.
    """

    def __init__(
        self,
        *,
        size: Sequence[float] | NDArray[Any] | None = ...,
        cells: Sequence[int] | NDArray[Any] | Literal["auto"] | None = ...,
        shape: Literal["tet", "hex", "prism", "pyramid", "hybrid"] | None = ...,
    ) -> None: ...

class Case(schema.Case):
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

    def __init__(
        self,
        *,
        mesh: MeshSource | Mapping[str, Any] | str | PathLike[str] | _MeshioMesh,
        order: int | Literal["auto"] | None = ...,
        backend: Literal["auto", "cuda", "cpu", "numpy"] | None = ...,
        precision: Literal["double", "single", "auto"] | None = ...,
        materials: Mapping[Any, Material | Mapping[str, Any] | Porous | Solid] | None = ...,
        boundaries: Mapping[
            Any,
            Mapping[str, Any]
            | Literal["rigid", "soft", "absorbing", "free", "sliding"]
            | ImpedanceWall
            | ReflectionWall
            | AbsorptionWall
            | PorousWall
            | Sheet
            | VelocityWall
            | PressureWall
            | Port
            | Literal["port"]
            | OpenBoundary
            | Literal["open"]
            | PeriodicWall,
        ]
        | None = ...,
        sponge: Sponge | Mapping[str, Any] | None = ...,
        initial: Fields | Mapping[str, Any] | None = ...,
        sources: Sequence[Source | Mapping[str, Any] | SourceTable]
        | Source
        | Mapping[str, Any]
        | SourceTable
        | None = ...,
        incident: Incident | Mapping[str, Any] | None = ...,
        receivers: Mapping[Any, Sequence[float] | NDArray[Any] | str | PathLike[str] | Receiver | Mapping[str, Any]]
        | NDArray[Any]
        | None = ...,
        far_field: Mapping[Any, Sequence[float] | NDArray[Any] | str | PathLike[str] | Angles | Mapping[str, Any]]
        | NDArray[Any]
        | None = ...,
        time: Time | Mapping[str, Any],
        exact: Fields | Mapping[str, Any] | None = ...,
        output: Output | Mapping[str, Any] | None = ...,
        cluster: Cluster | Mapping[str, Any] | None = ...,
    ) -> None: ...

class Cluster(schema.Cluster):
    """What `gpudg submit` asks of Slurm.

    time: The limit of one job.
    signal_seconds: How long before that limit it stops, with a checkpoint.
    setup: Shell lines that come before the run.
    """

    def __init__(
        self,
        *,
        nodes: int | None = ...,
        gpus_per_node: int | None = ...,
        tasks_per_node: int | None = ...,
        cpus_per_task: int | None = ...,
        memory: str | float | None = ...,
        time: str | float | None = ...,
        signal_seconds: int | None = ...,
        partition: str | float | None = ...,
        account: str | float | None = ...,
        qos: str | float | None = ...,
        constraint: str | float | None = ...,
        mpi: str | float | None = ...,
        cuda_aware_mpi: bool | None = ...,
        setup: Sequence[str | float] | NDArray[Any] | str | float | None = ...,
    ) -> None: ...

class Directivity(schema.Directivity):
    """The pattern a + (1 - a) cos(angle from the axis).

    pattern: a, from 0 to 1, or its name.
    axis: The way that it sounds or hears best.
    """

    def __init__(
        self,
        *,
        pattern: float | Literal["cardioid", "dipole", "monopole"],
        axis: Sequence[float] | NDArray[Any],
    ) -> None: ...

class Fields(schema.Fields):
    """Formulas in x, y, z and t.

    pressure: In Pa.
    velocity: Three, in m/s.
    stress: Six, for solids: xx, yy, zz, xy, xz and yz.
    """

    def __init__(
        self,
        *,
        pressure: str | float | None = ...,
        velocity: Sequence[str | float] | NDArray[Any] | None = ...,
        stress: Sequence[str | float] | NDArray[Any] | None = ...,
    ) -> None: ...

class Gaussian(schema.Gaussian):
    """A bell-shaped pulse. Give its `frequency` or its `width`.

    frequency: At which its spectrum has fallen by e, in Hz.
    width: Its standard deviation, in seconds.
    delay: Of its peak; by default 1.5 periods.
    amplitude: In the unit of what it drives.
    """

    def __init__(
        self,
        *,
        frequency: float | None = ...,
        width: float | None = ...,
        delay: float | None = ...,
        amplitude: float | None = ...,
    ) -> None: ...

class ImpedanceWall(schema.ImpedanceWall):
    """A wall with a real impedance, or a measured one.

    impedance: In Pa·s/m.
    file: Rows of the frequency, and the real and imaginary parts.
    """

    def __init__(
        self,
        *,
        impedance: float | None = ...,
        file: str | PathLike[str] | NDArray[Any] | None = ...,
    ) -> None: ...

class Incident(schema.Incident):
    """A plane wave that comes in through the open sides.

    direction: That it travels in.
    signal: Its pressure where it first meets the mesh, in Pa.
    """

    def __init__(
        self,
        *,
        direction: Sequence[float] | NDArray[Any],
        signal: Ricker | Mapping[str, Any] | Gaussian | Sine | SignalFile | NDArray[Any],
    ) -> None: ...

class MapFile(media.MapFile):
    """A property that varies: a grid of voxels, or with `along` a profile.

    file: A grid as [x, y, z], or rows of a coordinate and a value.
    dataset: Its name within the file.
    origin: The centre of the first voxel.
    spacing: Of the voxels, in metres.
    along: The profile's axis.
    """

    def __init__(
        self,
        *,
        file: str | PathLike[str] | NDArray[Any],
        dataset: str | float | None = ...,
        origin: Sequence[float] | NDArray[Any] | None = ...,
        spacing: Sequence[float] | NDArray[Any] | float | None = ...,
        along: Literal["x", "y", "z"] | None = ...,
    ) -> None: ...

class Material(media.Material):
    """A fluid.

    density: In kg/m³.
    speed: In m/s.
    damping: In 1/s, at all frequencies.
    attenuation: A loss that depends on frequency.
    """

    def __init__(
        self,
        *,
        density: float | str | MapFile | Mapping[str, Any] | PathLike[str],
        speed: float | str | MapFile | Mapping[str, Any] | PathLike[str],
        damping: float | None = ...,
        attenuation: Attenuation | Mapping[str, Any] | None = ...,
    ) -> None: ...

class MeshSource(schema.MeshSource):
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

    def __init__(
        self,
        *,
        file: str | PathLike[str] | _MeshioMesh | None = ...,
        box: Box | Mapping[str, Any] | None = ...,
        geometry: str | PathLike[str] | None = ...,
        frequency: float | None = ...,
        inside: Sequence[float] | NDArray[Any] | None = ...,
        around: float | None = ...,
        cells: Literal["hybrid", "tet"] | None = ...,
        detail: float | None = ...,
        up: Literal["x", "y", "z"] | None = ...,
        ground: bool | None = ...,
        scale: float | None = ...,
        curved: bool | None = ...,
    ) -> None: ...

class Moment(schema.Moment):
    """A moment tensor, along the mesh's own axes. A positive trace is an explosion."""

    def __init__(
        self,
        *,
        xx: float | None = ...,
        yy: float | None = ...,
        zz: float | None = ...,
        xy: float | None = ...,
        xz: float | None = ...,
        yz: float | None = ...,
    ) -> None: ...

class OpenBoundary(schema.OpenBoundary):
    """Open space beyond a flat side, by a matched layer.

    thickness: Of that layer; by default it suits the sound.
    """

    def __init__(
        self,
        *,
        thickness: float | None = ...,
    ) -> None: ...

class Output(schema.Output):
    """What is written.

    directory: By default results/ and the case's name.
    snapshots: Of the whole field, at equal intervals.
    sample_rate: Of the receivers, in Hz; by default once a step.
    frequencies: At which to keep the whole field's transfer function.
    checkpoint_seconds: Of wall time.
    """

    def __init__(
        self,
        *,
        directory: str | PathLike[str] | None = ...,
        snapshots: int | None = ...,
        sample_rate: float | None = ...,
        frequencies: Sequence[float] | NDArray[Any] | float | None = ...,
        checkpoint_seconds: float | None = ...,
    ) -> None: ...

class PeriodicWall(schema.PeriodicWall):
    """A side that is joined to the opposite one.

    with: The other side's group.
    """

    def __init__(
        self,
        *,
        with_: str | float,
    ) -> None: ...

class Porous(media.Porous):
    """A porous absorber: by Miki's model, or with the four pore values by Johnson-Champoux-Allard's.

    flow_resistivity: In Pa·s/m².
    porosity: From 0 to 1.
    viscous_length: In metres.
    thermal_length: In metres.
    density: Of the air in its pores.
    speed: Of the air in its pores.
    """

    def __init__(
        self,
        *,
        flow_resistivity: float,
        porosity: float | None = ...,
        tortuosity: float | None = ...,
        viscous_length: float | None = ...,
        thermal_length: float | None = ...,
        density: float | None = ...,
        speed: float | None = ...,
    ) -> None: ...

class PorousWall(schema.PorousWall):
    """A porous lining before a hard wall, which reacts locally.

    flow_resistivity: In Pa·s/m².
    porosity: From 0 to 1.
    viscous_length: In metres.
    thermal_length: In metres.
    density: Of the air in its pores.
    speed: Of the air in its pores.
    thickness: In metres.
    gap: Of air behind it, in metres.
    """

    def __init__(
        self,
        *,
        flow_resistivity: float,
        porosity: float | None = ...,
        tortuosity: float | None = ...,
        viscous_length: float | None = ...,
        thermal_length: float | None = ...,
        density: float | None = ...,
        speed: float | None = ...,
        thickness: float,
        gap: float | None = ...,
    ) -> None: ...

class Port(schema.Port):
    """The end of a duct, which absorbs a plane wave.

    signal: A plane wave to send in, in Pa.
    """

    def __init__(
        self,
        *,
        signal: Ricker | Mapping[str, Any] | Gaussian | Sine | SignalFile | NDArray[Any] | None = ...,
    ) -> None: ...

class PressureWall(schema.PressureWall):
    """A free surface with a load.

    signal: In Pa.
    """

    def __init__(
        self,
        *,
        signal: Ricker | Mapping[str, Any] | Gaussian | Sine | SignalFile | NDArray[Any],
    ) -> None: ...

class Receiver(schema.ReceiverEntry):
    """A receiver that hears directions.

    position: In metres.
    ambisonics: The order, from 1 to 3.
    facing: Forward, for its ambisonics, its ears and its lateral fraction.
    directivity: Of a single microphone.
    """

    def __init__(
        self,
        *,
        position: Sequence[float] | NDArray[Any],
        ambisonics: int | None = ...,
        facing: Sequence[float] | NDArray[Any] | None = ...,
        directivity: Directivity | Mapping[str, Any] | None = ...,
    ) -> None: ...

class ReflectionWall(schema.ReflectionWall):
    """A wall whose reflection is the constant plus the sum of residue / (s - pole).

    poles: Each is real, or [re, im] for a conjugate pair.
    residues: One for each pole.
    """

    def __init__(
        self,
        *,
        constant: float | None = ...,
        poles: Sequence[float | Sequence[float] | NDArray[Any]] | NDArray[Any] | None = ...,
        residues: Sequence[float | Sequence[float] | NDArray[Any]] | NDArray[Any] | None = ...,
    ) -> None: ...

class Ricker(schema.Ricker):
    """A pulse with no mean, which reaches about 2.2 times its frequency.

    frequency: Of its spectrum's peak, in Hz.
    delay: Of its peak; by default 1.5 periods.
    amplitude: In the unit of what it drives.
    """

    def __init__(
        self,
        *,
        frequency: float,
        delay: float | None = ...,
        amplitude: float | None = ...,
    ) -> None: ...

class Sheet(schema.Sheet):
    """An interior surface that lets sound through.

    mass: In kg/m².
    resistance: In Pa·s/m.
    """

    def __init__(
        self,
        *,
        mass: float | None = ...,
        resistance: float | None = ...,
    ) -> None: ...

class SignalFile(schema.SignalFile):
    """A recorded signal.

    file: A WAV, or a table of time and value, or of values alone.
    delay: In seconds.
    amplitude: A factor on the values.
    sample_rate: For values with no times, in Hz.
    channel: Counted from 1.
    """

    def __init__(
        self,
        *,
        file: str | PathLike[str] | NDArray[Any],
        delay: float | None = ...,
        amplitude: float | None = ...,
        sample_rate: float | None = ...,
        channel: int | None = ...,
    ) -> None: ...

class Sine(schema.Sine):
    """A tone.

    frequency: In Hz.
    delay: When it starts.
    amplitude: In the unit of what it drives.
    ramp: The seconds over which it fades in.
    """

    def __init__(
        self,
        *,
        frequency: float,
        delay: float | None = ...,
        amplitude: float | None = ...,
        ramp: float | None = ...,
    ) -> None: ...

class Solid(media.Solid):
    """An isotropic elastic solid. Give its two speeds, or its two moduli.

    density: In kg/m³.
    speed: Of P waves, in m/s.
    shear_speed: Of S waves.
    youngs_modulus: In Pa.
    damping: In 1/s, at all frequencies.
    """

    def __init__(
        self,
        *,
        density: float | str | MapFile | Mapping[str, Any] | PathLike[str],
        speed: float | str | MapFile | Mapping[str, Any] | PathLike[str] | None = ...,
        shear_speed: float | str | MapFile | Mapping[str, Any] | PathLike[str] | None = ...,
        youngs_modulus: float | None = ...,
        poisson_ratio: float | None = ...,
        damping: float | None = ...,
        attenuation: SolidAttenuation | Mapping[str, Any] | None = ...,
    ) -> None: ...

class SolidAttenuation(media.SolidAttenuation):
    """The loss of P waves. S waves lose as much in a wavelength, unless they are given their own.

    frequency: At which `db_per_m` and the speed hold, in Hz.
    db_per_m: The loss at that frequency.
    power: Of the frequency, that it rises with.
    q: The quality factor, instead.
    shear_q: Goes with `q`.
    shear_db_per_m: Goes with `db_per_m`.
    """

    def __init__(
        self,
        *,
        frequency: float,
        db_per_m: float | str | MapFile | Mapping[str, Any] | PathLike[str] | None = ...,
        power: float | None = ...,
        q: float | None = ...,
        shear_q: float | None = ...,
        shear_db_per_m: float | None = ...,
    ) -> None: ...

class Source(schema.Source):
    """A point source.

    signal: In m³/s; for a force in N, and for a moment its rate in N·m/s.
    directivity: In a fluid.
    force: In a solid: the vector that the signal multiplies.
    moment: In a solid: the tensor that the signal multiplies.
    position: In metres.
    """

    def __init__(
        self,
        *,
        signal: Ricker | Mapping[str, Any] | Gaussian | Sine | SignalFile | NDArray[Any],
        directivity: Directivity | Mapping[str, Any] | None = ...,
        force: Sequence[float] | NDArray[Any] | None = ...,
        moment: Moment | Mapping[str, Any] | None = ...,
        position: Sequence[float] | NDArray[Any],
    ) -> None: ...

class SourceTable(schema.SourceTable):
    """An array of point sources.

    signal: In m³/s; for a force in N, and for a moment its rate in N·m/s.
    directivity: In a fluid.
    force: In a solid: the vector that the signal multiplies.
    moment: In a solid: the tensor that the signal multiplies.
    file: Rows of x, y and z. Under a header there may be a `gain` and a `delay` too.
    """

    def __init__(
        self,
        *,
        signal: Ricker | Mapping[str, Any] | Gaussian | Sine | SignalFile | NDArray[Any],
        directivity: Directivity | Mapping[str, Any] | None = ...,
        force: Sequence[float] | NDArray[Any] | None = ...,
        moment: Moment | Mapping[str, Any] | None = ...,
        file: str | PathLike[str] | NDArray[Any],
    ) -> None: ...

class Sponge(schema.Sponge):
    """Damping along some sides of the mesh's bounding box.

    thickness: In metres.
    reflection: What it would return from a rigid wall, head on.
    """

    def __init__(
        self,
        *,
        sides: Sequence[Literal["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"]]
        | Literal["xmin", "xmax", "ymin", "ymax", "zmin", "zmax"],
        thickness: float,
        reflection: float | None = ...,
    ) -> None: ...

class Time(schema.Time):
    """How long to run, and by what steps.

    end: In seconds, or `auto` for when the sound has died away.
    longest: A bound on `end: auto`.
    cfl: The share of the largest stable step; by default 0.9.
    step: The longest step, instead of `cfl`.
    local: Whether each cell takes a step that suits it.
    """

    def __init__(
        self,
        *,
        end: float | Literal["auto"],
        longest: float | None = ...,
        cfl: float | None = ...,
        step: float | None = ...,
        local: Literal["auto", True, False] | None = ...,
    ) -> None: ...

class VelocityWall(schema.VelocityWall):
    """A rigid wall that moves.

    signal: Its velocity into the mesh, in m/s.
    """

    def __init__(
        self,
        *,
        signal: Ricker | Mapping[str, Any] | Gaussian | Sine | SignalFile | NDArray[Any],
    ) -> None: ...
