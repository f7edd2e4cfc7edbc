import csv
import subprocess
import sys
from collections import defaultdict
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import linprog

from helpers import CASES, incidence, random_instance, seeds, write
from tebench.optimum import shortest
from tebench.optimum.certified import solve
from tebench.planning.rounding import in_buckets

DETOUR = CASES / "files/17-detour"
EUROPE = ("--topo", DETOUR / "links.csv", "--traffic", DETOUR / "demand.csv")


def routes_in(name):
    routes = defaultdict(dict)
    for row in csv.DictReader(Path(name).read_text().splitlines()):
        routes[row["source"], row["target"]][row["path"]] = float(row["ratio"])
    return routes


def test_no_detour_and_no_needless_split(cli):
    report = cli("route", *EUROPE, "--out", "routes.csv", "--json").json
    routes = routes_in("routes.csv")
    assert routes["LON", "PAR"] == {"LON > PAR": 1}
    assert routes["PAR", "AMS"] == {"PAR > LON > AMS": 1}
    assert (report["routed_pairs"], report["idle_pairs"], len(routes)) == (6, 36, 42)
    assert report["split_pairs"] == sum(len(paths) > 1 for paths in routes.values()) <= 3
    best = cli("optimum", *EUROPE, "--all-paths", "--json").json["mlu"][0]
    assert (report["mlu"], report["all_paths_lower_bound"]) == pytest.approx((best, best))
    assert report["stretch_by"] == "latency" and " Gbit/s" in cli("route", *EUROPE).out


@pytest.mark.parametrize(
    ("field", "way"), [("latency", "a > b > c"), ("igp_metric", "a > b > c"), ("colour", "a > c")]
)
def test_the_shortest_is_by_the_files_own_measure(cli, field, way):
    write("links.csv", f"source,target,capacity,{field}\na,b,9,1\nb,c,9,1\na,c,9,5\nc,d,1,1\n")
    write("demand.csv", "source,target,demand\na,c,1\nc,d,1\n")
    asked = ("route", "--topo", "links.csv", "--traffic", "demand.csv", "--out", "r.csv", "--json")
    assert cli(*asked).json["stretch"] == pytest.approx(1)
    assert routes_in("r.csv")["a", "c"] == {way: 1}


def test_poor_paths_are_not_called_optimal(cli):
    write("links.csv", "source,target,capacity\na,b,1\nb,c,1\na,c,1\n")
    files = ("--topo", "links.csv", "--traffic", write("d.csv", "src,dst,demand\na,c,1\n"))
    one, best = (cli("route", *files, *more, "--json").json for more in (["--k", 1], []))
    assert (one["normalized_mlu"], one["over_all_paths"]) == pytest.approx((1, 2))
    assert (best["mlu"], best["stretch"]) == pytest.approx((0.5, 1.5))


@pytest.mark.parametrize("small", [True, False])
@given(seeds)
def test_the_shortest_routing_matches_a_dense_lp(small, seed):
    instance = random_instance(seed)
    paths, demand, best = instance.paths, instance.demand, solve(instance)
    if not demand.any():
        return
    length = np.random.default_rng(seed).uniform(1, 5, len(instance.capacity))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shortest, "SMALL_LP", 10**6 * small)
        flows = (shortest.shortest_splits(instance, best, length) * demand[:, None]).ravel()
    on_links = incidence(paths).reshape(paths.exists.size, -1).T
    of_pairs = np.repeat(np.eye(paths.pair_count), paths.k, axis=1)
    limits, bounds = (
        instance.capacity * best.mlu,
        [(0, None if e else 0) for e in paths.exists.ravel()],
    )
    least = linprog(length @ on_links, on_links, limits * (1 + 1e-8), of_pairs, demand, bounds).fun
    assert of_pairs @ flows == pytest.approx(demand) and (on_links @ flows <= limits * 1.0001).all()
    assert length @ on_links @ flows == pytest.approx(least, rel=2e-3)


def test_buckets_beat_the_nearest_ratios_and_match_brute_force(cli):
    """Each pair's best ratios round to the same path, which one of them must leave."""
    write("links.csv", "source,target,capacity\na,s,99\nb,s,99\ns,t,6\ns,m,4\nm,t,4\n")
    write("demand.csv", "source,target,demand\na,t,5\nb,t,4\n")
    report = cli(
        "route", "--topo", "links.csv", "--traffic", "demand.csv", "--buckets", 1, "--json"
    )
    options = (
        max((5 * a + 4 * b) / 6, (9 - 5 * a - 4 * b) / 4) for a, b in product((0, 1), repeat=2)
    )
    assert (report.json["mlu"], report.json["unrounded_mlu"]) == pytest.approx((min(options), 0.9))


@given(seeds)
def test_buckets_are_whole_and_avoid_failed_links(seed):
    instance = random_instance(seed)
    if instance.demand.any():
        splits = solve(instance).splits()
        splits[instance.demand == 0] = np.arange(instance.paths.k) == 0
        counts = 8 * in_buckets(instance, splits, 8)
        loads = np.einsum("pk,p,pke->e", counts, instance.demand, incidence(instance.paths))
        assert (counts == counts.round()).all() and (counts.sum(axis=1) == 8).all()
        assert counts.min() >= 0 and not loads[instance.capacity == 0].any()


@pytest.mark.parametrize("more", [(), ("--fail", "LON > AMS")])
def test_score_agrees_with_the_rounded_file(cli, more):
    routed = cli("route", *EUROPE, *more, "--buckets", 16, "--out", "r.csv", "--json").json
    assert cli("score", *EUROPE, *more, "r.csv", "--json").json["mlu"] == pytest.approx(
        routed["mlu"]
    )
    assert all(16 * r % 1 == 0 for paths in routes_in("r.csv").values() for r in paths.values())
    assert ("LON > AMS" in Path("r.csv").read_text()) == (not more)


@pytest.mark.parametrize("more", [(), ("--method", "lp"), ("--buckets", 4)])
def test_each_failure_equals_separate_runs(cli, more):
    result = cli("route", *EUROPE, *more, "--each-failure", "--json")
    rows = result.json["failures"]
    assert len(rows) == 10 and "Failures" in result.err
    assert [r["rescaled_mlu"] for r in rows] == sorted(
        (r["rescaled_mlu"] for r in rows), reverse=True
    )
    for row in rows:
        alone = cli("route", *EUROPE, *more, "--fail", row["link"], "--json").json
        assert (row["rerouted_mlu"], row["cut_off_demand"]) == pytest.approx(
            (alone["mlu"], alone["cut_off_demand"])
        )


def test_failures_of_a_hand_worked_network(cli):
    write("links.csv", "source,target,capacity\na,b,1\nb,c,1\na,c,3\nc,d,9\n")
    files = ("route", "--topo", "links.csv", "--traffic", write("d.csv", "src,dst,demand\na,d,4\n"))
    rows = {
        row.pop("link"): list(row.values())
        for row in cli(*files, "--each-failure", "--json").json["failures"]
    }
    assert rows["a > c"] == pytest.approx([4, 0, 4, 0]) and rows["c > d"] == [0, 1, 0, 1]
    assert rows["a > b"] == pytest.approx([4 / 3, 0, 4 / 3, 0])
    for wrong, message in (
        ("a > d", "no link"),
        ("a > x", "no node"),
        ("d > c", "all of the demand"),
    ):
        result = cli(*files, "--fail", wrong)
        assert result.code == 2 and message in result.err


def test_the_default_route_never_imports_torch():
    code = "import sys, atexit; atexit.register(lambda: print('torch' in sys.modules))\n"
    code += "from tebench.cli.main import main; main()"
    result = subprocess.run(
        [sys.executable, "-c", code, "route", *EUROPE], capture_output=True, text=True
    )
    assert "Stretch" in result.stdout and result.stdout.split()[-1] == "False"
