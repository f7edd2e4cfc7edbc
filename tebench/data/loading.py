"""From a name, a file, a folder or a networkx graph to a `Dataset`."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from tebench.data import embedded
from tebench.data.assembly import assemble, usual_length
from tebench.data.cards import Card, built_in_cards, read_card
from tebench.data.dataset import Dataset
from tebench.data.download import fetch_all, matches, unpacked
from tebench.data.dynamic import CLUSTERS
from tebench.data.generated_graphs import GENERATORS
from tebench.data.projects import is_manifest, read_project
from tebench.data.sources import Source
from tebench.data.spec import DatasetOptions
from tebench.data.traffic import (
    GeneratedTraffic,
    RegionalTraffic,
    StoredTraffic,
    gravity_matrix,
    lists_pairs_once,
    scaled_to_network,
    sent_both_ways,
    skewed_matrix,
)
from tebench.errors import TebenchError, unknown_name
from tebench.formats import formats
from tebench.formats.fields import chosen_columns, require_chosen_columns
from tebench.formats.node_link import from_networkx
from tebench.formats.options import ReadingOptions
from tebench.formats.quantities import rates
from tebench.formats.text import FileError, Reading
from tebench.formats.units import bits_in, in_bits
from tebench.network.finding import PATH_SETS, path_set_name
from tebench.system.specs import keywords_of

FilePath = str | os.PathLike[str]
DYNAMIC_PREFIX = "dyn:"
BURST_CHANCE = 0.01
_CHOICES = re.compile(
    rf"(?P<topo>.+?)(?P<both_ways>\+one-way)?(\+(?P<path_set>{'|'.join(PATH_SETS)}))?"
    r"(\+k(?P<k>\d{1,9}))?(\+load(?P<load>\d+(\.\d+)?(e[+-]\d+)?))?"
)
"""As an argument, ``KDL+balanced+k8`` is short for those options."""


@keywords_of(DatasetOptions)
def load_dataset(
    topo: "FilePath | nx.Graph",
    traffic: FilePath | np.ndarray | None = None,
    paths: FilePath | None = None,
    **keywords: Any,
) -> Dataset:
    """Load a dataset by name in any letter case, or from a file, a folder or a networkx graph.

    Args:
        topo: a name, ``dyn:`` and a name, a topology file, a card, a project folder or a graph.
        traffic: a file, a folder or ``[T, N, N]`` matrices, in place of the dataset's own.
        paths: a tunnels file, in place of the ``k`` paths of the path set.
        keywords: the commands' options of the same names; ``columns`` is ``{role: name}``.
    """
    file = Path("matrices") if isinstance(traffic, np.ndarray) else traffic
    options = DatasetOptions.of(traffic=file, paths=paths, **keywords)
    return load_with(topo, options, traffic if isinstance(traffic, np.ndarray) else None)


def load_with(
    topo: "FilePath | nx.Graph",
    options: DatasetOptions,
    array: np.ndarray | None = None,
    for_routing: bool = False,
) -> Dataset:
    """An ``array`` stands for ``options.traffic``. `assemble` describes ``for_routing``."""
    for unit in filter(None, (options.capacity_unit, options.demand_unit)):
        bits_in(unit)
    if isinstance(topo, str) and (named := _CHOICES.fullmatch(topo)) and not os.path.exists(topo):
        implied: dict[str, Any] = named.groupdict() | {"both_ways": named["both_ways"] and False}
        topo = implied.pop("topo")
        options = DatasetOptions.of(**implied | options.stated())
    reading = Reading(options, chosen_columns(options.columns))
    if isinstance(topo, str) and topo.lower().startswith(DYNAMIC_PREFIX):
        source = find_source(topo[len(DYNAMIC_PREFIX) :], reading, options)
        source = replace(source, name=DYNAMIC_PREFIX + source.name, cluster_count=CLUSTERS)
    else:
        source = find_source(topo, reading, options)
    if source.layouts and options.traffic:
        raise TebenchError(f"{source.name} brings its own traffic and pairs. Leave out --traffic.")
    files = {key: v.resolve().name for key, v in options if isinstance(v, Path)}
    spec = {"topo": source.name, **options.stated(), **files}
    if options.traffic:
        reading.start_traffic_again(options)
        given = options.traffic if array is None else array
        matrices = formats.read_traffic(given, source.topology, reading)
        source = replace(source, traffic=StoredTraffic(matrices), traffic_kind="user's")
        source = replace(
            source, name=f"{source.name}+{spec['traffic']}", first_test=reading.first_test
        )
    require_chosen_columns(reading)
    if options.both_ways and isinstance(source.traffic, StoredTraffic):
        source = replace(source, name=f"{source.name}+both-ways")
    source = _with_paths(
        _in_its_directions(source, reading), options.paths, options.path_set, options.k
    )
    if options.load and options.load != source.load:
        source = replace(source, name=f"{source.name}+load{options.load:.12g}", load=options.load)
    source = replace(source, objective=options.objective or source.objective)
    return replace(assemble(source, reading, for_routing), spec=spec)


def _with_paths(
    source: Source, tunnels: FilePath | None, path_set: str | None, k: int | None
) -> Source:
    if tunnels and path_set:
        raise TebenchError("--paths and --path-set both choose the paths. Give one of them.")
    if tunnels:
        return replace(source, name=f"{source.name}+{Path(tunnels).name}", tunnels=Path(tunnels))
    if path_set and (path_set_name(path_set) != source.path_set or source.tunnels):
        chosen = path_set_name(path_set)
        source = replace(source, name=f"{source.name}+{chosen}", tunnels=None, path_set=chosen)
    if k and (k != source.k or (source.tunnels and not source.layouts)):
        source = replace(source, name=f"{source.name}+k{k}", tunnels=None, k=k)
    return source


def _in_its_directions(source: Source, reading: Reading) -> Source:
    """SNDlib often lists a pair once for traffic that goes both ways, and does not say when."""
    if not isinstance(source.traffic, StoredTraffic):
        return source
    once = lists_pairs_once(source.traffic.matrices)
    if reading.options.both_ways and not once:
        raise TebenchError(
            "The traffic already has pairs with demand in both directions, which sending it back "
            "would double. Leave out --both-ways."
        )
    if reading.options.both_ways:
        return replace(source, traffic=StoredTraffic(sent_both_ways(source.traffic.matrices)))
    if once and reading.options.both_ways is None and reading.demands_may_be_undirected:
        raise TebenchError(
            "The demands list each pair in one direction only. If each stands for both "
            "directions, as is usual in SNDlib, add --both-ways. If not, add --one-way."
        )
    return source


def find_source(topo: "FilePath | nx.Graph", reading: Reading, options: DatasetOptions) -> Source:
    """A dataset's name wins over a file of the same name; write ``./name`` for the file."""
    if isinstance(topo, nx.Graph):
        return Source(topo.name or "graph", from_networkx(topo, reading))
    if isinstance(topo, str):
        if card := built_in_cards().get(topo.lower()):
            reading.lists_fields = False
            return _from_built_in_card(card, reading)
        if key := embedded.find_key(topo):
            if reading.options.directed:
                raise TebenchError(f"The links of {key} run both ways. Leave out --directed.")
            return _from_topohub(key, reading)
    path = Path(topo).expanduser()
    if not os.path.exists(path):
        if path.suffix or not isinstance(topo, str):
            raise FileError(path, "no such file or folder. Check the path.")
        names = [card.name for card in built_in_cards().values()] + embedded.topohub_keys()
        raise unknown_name("dataset", topo, names, "`tebench datasets` lists them all.")
    if path.suffix.lower() == ".toml":
        return _from_card(read_card(path), path.parent, reading)
    if path.is_dir() or is_manifest(path):
        return read_project(path, reading, options.k)
    topology, matrices = formats.read_network(path, reading)
    return Source(path.name, topology, None if matrices is None else StoredTraffic(matrices))


def _from_built_in_card(card: Card, reading: Reading) -> Source:
    asked, source = reading.options.directed, _from_card(card, Path(), reading)
    if asked is not None:
        usual = _from_card(card, Path(), Reading()).topology
        if not np.array_equal(usual.capacity, source.topology.capacity):
            flag = "--directed" if asked else "--undirected"
            raise TebenchError(f"{flag} would make {card.name} another network. Leave it out.")
    return source


def _from_topohub(key: str, reading: Reading) -> Source:
    (topology, matrix), name = embedded.read_topohub(key, reading), key
    if matrix is not None and lists_pairs_once(matrix):
        if reading.options.both_ways is False:
            name += "+one-way"
        else:
            matrix = sent_both_ways(matrix)  # As topohub routes it.
    base = gravity_matrix(topology) if matrix is None else scaled_to_network(matrix, topology)
    traffic = GeneratedTraffic(base, usual_length(topology), seed=0)
    kinds = embedded.graph_kind(key), embedded.traffic_kind(matrix is not None)
    return Source(name, topology, traffic, *kinds)


def _from_card(card: Card, folder: Path, reading: Reading) -> Source:
    files = fetch_all(card) if card.download else _local_files(card, folder)
    if card.archive:
        files = unpacked(files[card.archive], card.parts)
    graph = card.graph
    answers = graph.stated(ReadingOptions) | card.traffic.stated(ReadingOptions)
    reading.options = ReadingOptions(**answers | reading.options.stated(ReadingOptions))
    reading.columns = chosen_columns(card.columns) | reading.columns
    if graph.file:
        topology = formats.read_topology(files[graph.file], reading)
    elif graph.embedded:
        if not (key := embedded.find_key(graph.embedded)):
            raise unknown_name("embedded graph", graph.embedded, embedded.topohub_keys())
        topology = embedded.read_topohub(key, reading)[0]
    else:
        assert graph.generator and graph.nodes and graph.links
        topology = GENERATORS[graph.generator](graph.nodes, graph.links, card.seed)
        capacity = in_bits("capacity", Path(card.name), topology.capacity, "", reading)
        topology = replace(topology, capacity=capacity, in_bits=bool(reading.stated))
    if graph.equal_capacity:
        reading.stated, reading.bare = {}, {}
        size = rates("capacity", Path(card.name), [graph.equal_capacity], [0], reading)
        capacity, is_stated = size * (topology.capacity > 0), bool(reading.stated)
        topology = replace(topology, capacity=capacity, in_bits=is_stated, parallel={})
    if graph.names:
        if len(set(graph.names)) != topology.node_count or len(graph.names) != topology.node_count:
            raise TebenchError(f"The card {card.name} needs {topology.node_count} different names.")
        topology = replace(
            topology, nodes=tuple(graph.names), aliases=topology.aliases or topology.nodes
        )
    length = card.traffic.snapshots or usual_length(topology)
    traffic: StoredTraffic | GeneratedTraffic
    if card.traffic.files:
        parts = [
            formats.read_traffic(files[name], topology, reading) for name in card.traffic.files
        ]
        traffic = StoredTraffic(np.concatenate(parts) * card.traffic.scale)
        if "scale" in card.traffic.model_fields_set:  # It brings them to the capacities' unit.
            reading.bare.pop("demand", None)
            reading.stated.pop("demand", None)
    elif card.traffic.model == "regional":
        traffic = RegionalTraffic(topology, length, card.seed)
    elif card.traffic.model == "skewed-bursty":
        traffic = GeneratedTraffic(
            skewed_matrix(topology, card.seed), length, card.seed, BURST_CHANCE
        )
    else:
        traffic = GeneratedTraffic(gravity_matrix(topology), length, card.seed)
    fixed = card.model_copy(update={"dynamic": None})
    return Source(
        card.name,
        topology,
        traffic,
        fixed.graph_kind,
        fixed.traffic_kind,
        tunnels=files[card.paths.file] if card.paths.file else None,
        k=card.paths.k,
        path_set=card.paths.path_set,
        load=card.traffic.load,
        objective=card.objective,
        split=card.split,
        seed=card.seed,
        cluster_count=card.dynamic.clusters if card.dynamic else None,
    )


def _local_files(card: Card, folder: Path) -> dict[str, Path]:
    for name, checksum in card.checksums.items():
        if not matches(folder / name, checksum):
            fix = "Restore the file, or update the card."
            raise FileError(folder / name, f"missing, or its checksum is not the card's. {fix}")
    return {name: folder / name for name in card.files}
