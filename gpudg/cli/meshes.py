"""The mesh command."""

import json
from argparse import Namespace
from dataclasses import replace

from gpudg.cli import geometry
from gpudg.errors import InputError
from gpudg.mesh.checks.facets import facet_warnings
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.mesh import Mesh
from gpudg.meshing.read.formats import is_geometry, require_readable
from gpudg.support.log import log
from gpudg.support.text import position


def mesh(options: Namespace) -> None:
    if options.scale is not None and not 0 < options.scale < 1e30:
        raise InputError(f"--scale {options.scale:g}: must be a number above 0.")
    if is_geometry(options.file):
        require_readable(options.file)
        found, stored = geometry.meshed(options)
    else:
        geometry.refuse_meshing_flags(options)
        found = read_mesh(options.file, options.scale or 1)
        stored = None
        if options.output:
            geometry.save(found, options.output, options.overwrite)
    found = with_warnings(found)
    facts = found.describe()
    if options.json:
        print(json.dumps(facts | ({"geometry": stored.description()} if stored else {}), indent=1))
        return
    low, high = found.bounds()
    print(f"cells:   {', '.join(f'{count:,} {name}' for name, count in facts['cells'].items())}")
    print(f"volume:  {facts['volume']:.8g}")
    if found.curves:
        print(
            f"curved:  {len(found.curves.bends):,} cells, of geometric order {found.curves.order}; "
            f"straight, the volume would be {facts['straight_volume']:.8g}"
        )
    print(f"bounds:  {position(low)} to {position(high)}")
    print("groups:" if found.groups else "groups:  none")
    for group, described in zip(found.groups, facts["groups"]):
        if group.dim == 3:
            print(f"  volume  {group.label}: {len(group.members):,} cells")
        else:
            print(f"  surface {group.label}: {len(group.members):,} faces, area {described['area']:.8g}")
    if stored:
        print("\n".join(geometry.comparison(stored)))


def with_warnings(found: Mesh) -> Mesh:
    """They are shown too."""
    found = replace(found, warnings=(*found.warnings, *facet_warnings(found)))
    for warning in found.warnings:
        log.warning(warning)
    return found
