"""One small network, written in every topology format."""

import json

import networkx as nx

CABLES = {("Zürich", "Genève"): 1e10, ("Genève", "Lyon"): 2.5e9, ("Lyon", "Zürich"): 1e9}
EXPECTED = {**CABLES, **{(b, a): capacity for (a, b), capacity in CABLES.items()}}
CLEAN = (
    "source,target,capacity\nZürich,Genève,10000000000\n"
    "Genève,Lyon,2500000000\nLyon,Zürich,1000000000\n"
)
GRAPH = nx.Graph([(a, b, {"capacity": capacity}) for (a, b), capacity in CABLES.items()])
NAMES = list(GRAPH)

SAMPLES = {
    "links.csv": CLEAN,
    "graph.json": json.dumps(nx.node_link_data(GRAPH, edges="edges"), indent=1, ensure_ascii=False),
    "graph.graphml": "\n".join(nx.generate_graphml(GRAPH)),
    "graph.gml": "\n".join(nx.generate_gml(GRAPH)),
    "sndlib.xml": '<?xml version="1.0" encoding="ISO-8859-1"?>\n<network><networkStructure><nodes>'
    + "".join(f'<node id="{name}"/>' for name in NAMES)
    + "</nodes><links>\n"
    + "".join(
        f"<link><source>{a}</source><target>{b}</target>"
        f"<preInstalledModule><capacity>{c}</capacity></preInstalledModule></link>\n"
        for (a, b), c in CABLES.items()
    )
    + "</links></networkStructure></network>",
    "sndlib.txt": "?SNDlib native format; type: network; version: 1.0\n# a comment\nNODES (\n"
    + "".join(f"  {name} ( 1.0 2.0 )\n" for name in NAMES)
    + ")\nLINKS (\n"
    + "".join(
        f"  L{c:g} ( {a} {b} ) 0.00 0.00 0.00 0.00 ( 40.00 1.00 {c} 9.00 )\n"
        for (a, b), c in CABLES.items()
    )
    + ")\n",
    "repetita.graph": "NODES 3\nlabel x y\n"
    + "".join(f"{name} 0 0\n" for name in NAMES)
    + "\nEDGES 6\nlabel src dest weight bw delay\n"
    + "".join(
        f"e {NAMES.index(a)} {NAMES.index(b)} 1 {c:.0f} 1\n" for (a, b), c in EXPECTED.items()
    ),
}
