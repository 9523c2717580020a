"""Warnings about cases that give a wrong, empty or needlessly slow answer. Each names the thing and the fix."""

from gpudg.advice.initial import initial_field_warnings, open_side_warnings, survey_initial_field
from gpudg.advice.materials import material_warnings
from gpudg.advice.near_field import near_source_warnings
from gpudg.advice.orders import extension_warnings
from gpudg.advice.points import cancelled_source_warnings, sponge_warnings, unreached_warnings
from gpudg.advice.ports import port_warnings
from gpudg.advice.round_walls import round_wall_warnings
from gpudg.advice.signals import signal_warnings
from gpudg.advice.solids import solid_warnings
from gpudg.advice.units import unit_warnings
from gpudg.equations.acoustic.build import Setup


def setup_warnings(setup: Setup) -> list[str]:
    initial_sizes = survey_initial_field(setup)
    return [
        *unit_warnings(setup),
        *material_warnings(setup),
        *solid_warnings(setup),
        *round_wall_warnings(setup),
        *signal_warnings(setup),
        *extension_warnings(setup.case, setup.case.expected_end),
        *initial_field_warnings(setup, initial_sizes),
        *open_side_warnings(setup, initial_sizes),
        *sponge_warnings(setup),
        *cancelled_source_warnings(setup),
        *port_warnings(setup),
        *near_source_warnings(setup),
        *unreached_warnings(setup, initial_sizes),
    ]
