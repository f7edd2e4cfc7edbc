"""What `tebench route` and `tebench score` print for a person."""

from collections.abc import Iterator
from typing import Any

from rich.console import Group
from rich.table import Table

from tebench.objectives import OBJECTIVES
from tebench.system.terminal import new_table
from tebench.system.units import format_rate


def routing_summary(report: dict[str, Any]) -> Group:
    table = new_table("Busiest links", "Utilisation", "Load", "Capacity")
    for link in report["busiest_links"]:
        rates = (format_rate(link[key], bool(report["unit"])) for key in ("load", "capacity"))
        table.add_row(f"{link['source']} > {link['target']}", f"{link['utilisation']:.6g}", *rates)
    failures = [_failures(report["failures"])] if "failures" in report else []
    return Group(*_lines(report), table, *failures)


def _lines(report: dict[str, Any]) -> Iterator[str]:
    objective = OBJECTIVES[report["objective"]]
    value, side = report[objective.name], ("below", "above")[:: objective.sign]
    shown = f"MLU {value:.6g}" if objective.sends_all else f"{value:.6g} of the demand delivered"
    yield f"{shown} on snapshot {report['snapshot']}. Traffic: {report['traffic']}."
    if report["unrounded_mlu"]:
        yield f"Before rounding to buckets it was {report['unrounded_mlu']:.6g}."
    yield (
        f"At most {abs(report[objective.score_name] - 1):.4%} {side[1]} the best on these paths: "
        f"none is {side[0]} {report[objective.bound_name]:.6g}, by {report['proven_by']}."
    )
    if "stretch" in report:
        yield (
            f"At most {report['over_all_paths'] - 1:.4%} above the optimum over all paths: "
            f"none is below {report['all_paths_lower_bound']:.6g}."
        )
        yield f"Stretch {report['stretch']:.4f}, by {report['stretch_by']}."
    yield (
        f"{report['routed_pairs']:,} pair(s) have demand, and {report['split_pairs']:,} of them "
        f"are split. {report['idle_pairs']:,} more have routes, but no demand."
    )
    if report["cut_off_demand"]:
        yield f"{report['cut_off_demand']:.2%} of the demand has no path, and is left out."


def _failures(rows: list[dict[str, Any]]) -> Table:
    table = new_table("Failed link", "MLU, rescaled", "Cut off", "MLU, routed again", "Cut off")
    for row in rows:
        rescaled = f"{row['rescaled_mlu']:.6g}", f"{row['rescaled_cut_off']:.2%}"
        table.add_row(
            row["link"], *rescaled, f"{row['rerouted_mlu']:.6g}", f"{row['cut_off_demand']:.2%}"
        )
    return table
