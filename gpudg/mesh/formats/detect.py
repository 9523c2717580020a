"""Telling a mesh file's format, by its content before its extension."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.abaqus import read_abaqus
from gpudg.mesh.formats.by_meshio import reader_by
from gpudg.mesh.formats.cgns import read_cgns
from gpudg.mesh.formats.comsol import read_comsol
from gpudg.mesh.formats.exodus import read_exodus
from gpudg.mesh.formats.fluent import read_fluent
from gpudg.mesh.formats.held import SIGN, read_held
from gpudg.mesh.formats.med import read_med
from gpudg.mesh.formats.medit import read_medit
from gpudg.mesh.formats.msh import read_msh
from gpudg.mesh.formats.nastran import read_nastran
from gpudg.mesh.formats.source import Source
from gpudg.mesh.formats.su2 import read_su2
from gpudg.mesh.formats.unv import read_unv
from gpudg.mesh.formats.vtk.legacy import read_legacy_vtk
from gpudg.mesh.formats.vtk.xml import read_xml_vtk
from gpudg.mesh.formats.xdmf import read_xdmf

_HEAD = 1 << 16  # bytes that are searched for a sign
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    suffixes: str = ""
    sign: bytes = b""  # a pattern near the start of the file
    hdf5_sign: str = ""  # the name of something at the root of an HDF5 file
    reader: Callable[[Source], Elements] | None = None
    remedy: str = ""  # for a format that is not read

    def read(self, source: Source) -> Elements:
        if self.reader is None:
            raise source.error(f"is {self.name}, which gpudg does not read. {self.remedy}")
        return self.reader(source)


_BY_MESHIO = "Convert it with `meshio convert FILE mesh.vtu`, and check its groups."
_BY_GMSH = "Open it in Gmsh, and save it as MSH 4.1."
_BY_PARAVIEW = "Open it in ParaView, apply Merge Blocks, and save it as .vtu."
_MESH_IT = "Mesh its volume first. gpudg does that when the case says `mesh: {geometry: FILE}`."

GMSH = Format(name="Gmsh", sign=rb"\$MeshFormat", reader=read_msh)
_FORMATS = (
    Format(name="VTK", suffixes=".vtk", sign=rb"(?i)\A\s*# vtk DataFile", reader=read_legacy_vtk),
    Format(name="VTK XML", suffixes=".vtu .pvtu .vti .vtr .vts", sign=rb"<VTKFile", reader=read_xml_vtk),
    Format(name="XDMF", suffixes=".xdmf .xmf", sign=rb"<Xdmf", reader=read_xdmf),
    GMSH,
    Format(name="MED", suffixes=".med .rmed", hdf5_sign="ENS_MAA", reader=read_med),
    Format(name="CGNS", suffixes=".cgns", hdf5_sign="CGNSLibraryVersion", reader=read_cgns),
    Format(
        name="Exodus",
        suffixes=".e .exo .ex2 .g .gen",
        sign=rb"\ACDF[\x01\x02]",
        hdf5_sign="connect1",
        reader=read_exodus,
    ),
    Format(name="Medit", suffixes=".mesh .meshb", sign=rb"(?m)^[ \t]*MeshVersionFormatted", reader=read_medit),
    Format(name="Fluent", suffixes=".cas", sign=rb'\A\s*\(\s*\d+[\s("]', reader=read_fluent),
    Format(name="UNV", suffixes=".unv .uff", sign=rb"\A\s*-1 *[\r\n]+ *\d+ *[\r\n]", reader=read_unv),
    Format(name="COMSOL", suffixes=".mphtxt", sign=rb"(?m)^4 Mesh\b", reader=read_comsol),
    Format(name="SU2", suffixes=".su2", sign=rb"(?m)^[ \t]*NDIME[ \t]*=", reader=read_su2),
    Format(
        name="an LS-DYNA deck",
        suffixes=".k .key .dyn",
        sign=rb"(?mi)^\*(KEYWORD|ELEMENT_SOLID)",
        remedy="Export it as a Nastran or Abaqus deck.",
    ),
    Format(name="Abaqus", suffixes=".inp", sign=rb"(?mi)^\*(heading|node|element|part|include)\b", reader=read_abaqus),
    Format(
        name="Nastran",
        suffixes=".bdf .nas .fem .blk",
        sign=rb"(?mi)^(BEGIN +BULK|CEND\b|(GRID|CTETRA|CHEXA|CPENTA)\*?[ ,\t]+\d|INCLUDE +')",
        reader=read_nastran,
    ),
    Format(name="AVS UCD", suffixes=".avs .ucd", sign=rb"\A(#.*\n)* *(\d+ +){4}\d+ *\r?\n", reader=reader_by("avsucd")),
    Format(name="DOLFIN XML", sign=rb"<dolfin", reader=reader_by("dolfin")),
    Format(name="TetGen", suffixes=".node .ele", reader=reader_by("tetgen")),
    Format(name="AFLR3", suffixes=".ugrid", reader=reader_by("ugrid")),
    Format(name="FLAC3D", suffixes=".f3grid", reader=reader_by("flac3d")),
    Format(name="a copy of a meshio.Mesh", hdf5_sign=SIGN, reader=read_held),
    # Those that are known, and not read.
    Format(name="a Gmsh mesh of version 1", sign=rb"\A\s*\$NOD\s", remedy=_BY_GMSH),
    Format(name="CGNS in the ADF container", sign=rb"\A.{0,8}ADF Database", remedy="Convert it with `cgnsconvert -h`."),
    Format(name="netCDF with 64-bit data", sign=rb"\ACDF\x05", remedy="Convert it with `nccopy -k nc4`."),
    Format(name="a Fluent HDF5 file", hdf5_sign="meshes", remedy="Have Fluent write it in its legacy format."),
    Format(name="a VTKHDF file", suffixes=".vtkhdf", hdf5_sign="VTKHDF", remedy=_BY_PARAVIEW),
    Format(name="a Netgen mesh", suffixes=".vol", sign=rb"(?m)^mesh3d\s", remedy="Export it from Netgen as Gmsh2."),
    Format(name="an MFEM mesh", sign=rb"\AMFEM ", remedy="Have MFEM print it as VTK."),
    Format(name="an OpenFOAM file", suffixes=".foam", sign=rb"(?m)^FoamFile", remedy="Convert it with `foamToVTK`."),
    Format(name="a Gambit neutral file", suffixes=".neu", sign=rb"GAMBIT NEUTRAL", remedy="Export it for Fluent."),
    Format(
        name="an ANSYS archive", suffixes=".cdb", sign=rb"(?mi)^NBLOCK,", remedy="Export it for Fluent, or as CGNS."
    ),
    Format(name="a Tecplot file", suffixes=".tec .plt", sign=rb"(?mi)^ *VARIABLES *=|\A#!TDV", remedy=_BY_PARAVIEW),
    Format(name="a MOAB mesh", suffixes=".h5m", hdf5_sign="tstt", remedy=_BY_MESHIO),
    Format(name="an EnSight case", suffixes=".case .encas", remedy=_BY_PARAVIEW),
    Format(name="a STAR-CCM+ file", suffixes=".ccm .sim", remedy="Export its mesh as CGNS."),
    Format(name="a binary COMSOL file", suffixes=".mphbin .mph", remedy="Export its mesh as .mphtxt."),
    Format(name="an STL surface", suffixes=".stl", sign=rb"\A\s*solid\b", remedy=_MESH_IT),
    Format(name="a surface model", suffixes=".obj .ply .off .dae .gltf .glb .3mf .dxf", remedy=_MESH_IT),
    Format(name="a CAD model", suffixes=".step .stp .iges .igs .brep", sign=rb"\AISO-10303", remedy=_MESH_IT),
    Format(name="a Gmsh script", suffixes=".geo", remedy="Mesh it with `gmsh -3`, and give the .msh file."),
    Format(
        name="an archive", sign=rb"\A(PK\x03\x04|BZh|\xfd7zXZ|7z\xbc)", remedy="Unpack it; only gzip is read as it is."
    ),
)


def detect(source: Source) -> Format:
    if not source.data.strip():
        raise source.error("is empty. Export the mesh again.")
    if source.data.startswith(_HDF5_MARK):
        names = _hdf5_names(source)
        by_content = (each for each in _FORMATS if each.hdf5_sign in names)
    else:
        head = source.unmarked[:_HEAD]
        by_content = (each for each in _FORMATS if each.sign and re.search(each.sign, head))
    by_suffix = (each for each in _FORMATS if source.suffix in each.suffixes.split())
    found = next(by_content, None) or next(by_suffix, None) or _by_a_late_sign(source)
    if found is None:
        readable = ", ".join(each.name for each in _FORMATS if each.reader)
        raise source.error(f"is in no mesh format that gpudg knows. It reads: {readable}.")
    return found


def _by_a_late_sign(source: Source) -> Format | None:
    """Gmsh and Nastran files may open with any amount of other text."""
    candidates = (each for each in _FORMATS if each.name in ("Gmsh", "Nastran"))
    return next((each for each in candidates if re.search(each.sign, source.unmarked)), None)


def _hdf5_names(source: Source) -> list[str]:
    try:
        with source.hdf5() as file:
            return list(file)
    except Exception:  # a library that is fed a damaged file may raise anything
        raise source.error("is an HDF5 file that is cut short or damaged. Copy it again.") from None
