"""Sizes beyond which input is refused before memory is taken for it. ASN fits in all of them."""

MOST_NODES = 5_000
MOST_LINKS = 1_000_000
MOST_NESTING = 64
MOST_DEMANDS = 500_000_000
"""Snapshots * nodes², which is 4 GB in float64."""
MOST_GRAPH_BYTES = 64 * 2**20
MOST_FILE_BYTES = 2 * 2**30
