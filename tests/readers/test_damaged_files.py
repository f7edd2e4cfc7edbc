"""Whatever is done to a file, its reader returns something sound or raises a clear error."""

import contextlib
import io
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tebench
from helpers import write
from sample_files import GRAPH, SAMPLES
from tebench.formats.formats import read_topology, read_traffic
from tebench.formats.routes import read_routes
from tebench.formats.text import Reading
from tebench.formats.tunnels import read_tunnels

DATASET = tebench.load_dataset(GRAPH, np.array([[0, 0, 5], [0, 0, 0], [0, 0, 0]]))
TOPOLOGY = DATASET.paths.topology
PIECES = [
    *(bytes([c]) for c in b'\n,;"[]{}()<>-.09e \\/:\0\xff'),
    b"",
    b"nan",
    b"1e999",
    b"null",
    b"9" * 400,
    "²".encode(),
]
edits = st.lists(
    st.tuples(st.integers(0, 10**4), st.sampled_from([0, 1, 2, 9, 10**4]), st.sampled_from(PIECES)),
    min_size=1,
    max_size=3,
)


def saved(save):
    stream = io.BytesIO()
    save(stream, np.ones((2, 3, 3)))
    return stream.getvalue()


def topology(path):
    return read_topology(path, Reading()).capacity


def traffic(path):
    return read_traffic(path, TOPOLOGY, Reading())


def routes(path):
    ratios = read_routes(path, TOPOLOGY, np.array([[0, 2]]), True, Reading())
    return np.array([ratio for of_pair in ratios.values() for ratio in of_pair.values()])


CASES = {
    **{name: (topology, text) for name, text in SAMPLES.items()},
    "net.dot": (topology, 'digraph g {\n a -> b [capacity="1Gbps"];\n b -> a [capacity="2G"]\n}'),
    "counted.txt": (topology, "3 1 2\n1\n0 1 10Gbps 2ms\n1 2 10Gbps 3ms\n"),
    "abilene.txt": (topology, "router\na A 1 2\nb B 1 2\nlink\na b 10 1\nb a 10 1\n"),
    "d.json": (traffic, '{"demands": [{"source": "Lyon", "target": "Genève", "value": 6}]}'),
    "paths.json": (
        lambda path: read_tunnels(path, TOPOLOGY, Reading()).lengths(),
        '{"a": [["Lyon", "Genève"], [["Lyon", "Zürich"], ["Zürich", "Genève"]]]}',
    ),
    "long.csv": (
        traffic,
        "time;src;dst;demand\n13/01/2024 10:00;Lyon;Genève;1,5G\n"
        "14/01/2024;Zürich;Lyon;2 000 Mbps\n",
    ),
    "square.csv": (traffic, ",Lyon,Genève\nLyon,0,1.5\nGenève,2,0\n"),
    "t.hist": (traffic, "0 1 2 3 0 5 6 7 0\n" * 2),
    "t.demands": (traffic, "DEMANDS 1\nlabel src dest bw\nd 0 2 15\n"),
    "t.txt": (traffic, "DEMANDS (\n d ( Lyon Genève ) 1 2.5 UNLIMITED\n)\n"),
    "t.xml": (
        traffic,
        "<network><demands><demand><source>Lyon</source><target>Genève</target><demandValue>2</demandValue></demand></demands></network>",
    ),
    "t.pkl": (traffic, pickle.dumps(np.ones((3, 3)))),
    "t.npy": (traffic, saved(np.save)),
    "t.npz": (traffic, saved(np.savez_compressed)),
    "tunnels.txt": (
        lambda path: read_tunnels(path, TOPOLOGY, Reading()).lengths(),
        "Lyon Genève:Lyon-Genève,Lyon-Zürich-Genève\n",
    ),
    "routes.csv": (
        routes,
        "source,target,path,ratio\nZürich,Lyon,Zürich > Lyon,0.5\n"
        "Zürich,Lyon,Zürich > Genève > Lyon,0.5\n",
    ),
    "routes.json": (
        routes,
        '{"routes": [{"source": "Zürich", "target": "Lyon", '
        '"path": ["Zürich", "Lyon"], "ratio": 1}]}',
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CASES)
@settings(max_examples=200)
@given(edits)
def test_a_result_or_a_clear_error(name, changes):
    read, content = CASES[name]
    content = content if isinstance(content, bytes) else content.encode()
    assert read(write(name, content)).any()
    for place, removed, inserted in changes:
        place %= len(content) + 1
        content = content[:place] + inserted + content[place + removed :]
    with contextlib.suppress(tebench.TebenchError):
        values = read(write(name, content))
        assert np.isfinite(values).all() and (values >= 0).all()
