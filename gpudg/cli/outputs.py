"""The commands that take results: plot and export."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from gpudg.analysis.export import exporting
from gpudg.analysis.plots import plotting
from gpudg.analysis.responses.air import Air
from gpudg.results.reader import StoredResults
from gpudg.support.log import log


def plot(options: Namespace) -> None:
    wanted = plotting.Plot(**_flags(options, plotting.Plot))
    for path in plotting.write_plots(_open(options), wanted, options.output or options.results):
        print(path, flush=True)


def export(options: Namespace) -> None:
    wanted = exporting.Export(**_flags(options, exporting.Export))
    exporting.export(_open(options), wanted)


def _flags(options: Namespace, record: Any) -> dict[str, Any]:
    given = {field.name: getattr(options, field.name) for field in fields(record)}
    return given | {"air": None if options.air is None else Air.from_text(options.air)}


def _open(options: Namespace) -> StoredResults:
    results = StoredResults.open(options.results)
    if results.summary["status"] != "finished":
        log.warning(f"{options.results}: this run did not finish (its status is {results.summary['status']}).")
    return results
