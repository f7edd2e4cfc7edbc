"""How a leaderboard presents each method: its paper, its colour, and whether it is our own."""

from typing import Any

GEMINET = "https://arxiv.org/abs/2506.23640"
TEAL = "https://arxiv.org/abs/2210.13763"

CREDITS: dict[str, dict[str, Any]] = {
    "geminet": {"paper": GEMINET, "colour": "#0072B2", "marker": "o"},
    "geminet-path": {"paper": GEMINET, "colour": "#56B4E9", "marker": "p"},
    "geminet-plus": {"ours": True, "colour": "#D55E00", "marker": "D"},
    "dual-descent": {"ours": True, "colour": "#E69F00", "marker": "v"},
    "harp": {
        "paper": "https://doi.org/10.1145/3651890.3672237",
        "colour": "#009E73",
        "marker": "s",
    },
    "teal": {"paper": TEAL, "colour": "#CC79A7", "marker": "^"},
    "sate": {
        "paper": "https://doi.org/10.1145/3718958.3750524",
        "colour": "#5B2C9F",
        "marker": "P",
    },
    "dote": {
        "paper": "https://www.usenix.org/conference/nsdi23/presentation/perry",
        "colour": "#882255",
        "marker": "X",
    },
    "figret": {"paper": "https://arxiv.org/abs/2405.04932", "colour": "#999933", "marker": "<"},
    "redte": {
        "paper": "https://doi.org/10.1145/3651890.3672231",
        "colour": "#D1103A",
        "marker": ">",
    },
    "ssdo": {
        "paper": "https://www.usenix.org/conference/nsdi26/presentation/mao",
        "colour": "#8C6239",
        "marker": "o",
    },
    "pop": {"paper": "https://doi.org/10.1145/3477132.3483588", "colour": "#44AA99", "marker": "v"},
    "lp-top": {"paper": TEAL, "colour": "#332288", "marker": "^"},
    "hedging": {
        "paper": "https://doi.org/10.1145/3544216.3544265",
        "colour": "#117733",
        "marker": "D",
    },
    "oblivious": {
        "paper": "https://doi.org/10.1145/863955.863991",
        "colour": "#AA4499",
        "marker": "s",
    },
    "cope": {
        "paper": "https://doi.org/10.1145/1159913.1159926",
        "colour": "#B08968",
        "marker": "p",
    },
    "ecmp": {"colour": "#6A8CAF", "marker": "X"},
    "lp-ema": {"colour": "#7A5195", "marker": "<"},
    "lp-window": {"colour": "#2F4B7C", "marker": ">"},
    "gurobi": {"colour": "#4A3B2A", "marker": "P"},
    "lp": {"about": "the certified solver", "colour": "#000000", "marker": "o"},
    "fixed": {"about": "best demand-blind split", "colour": "#444444", "marker": "s"},
    "static": {"about": "best for the mean demand", "colour": "#666666", "marker": "D"},
    "uniform": {"about": "even split", "colour": "#888888", "marker": "^"},
    "shortest": {"about": "fewest hops", "colour": "#A0A0A0", "marker": "v"},
}
