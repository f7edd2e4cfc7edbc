"""Topologies, candidate paths, the path tree and the problem a method is given."""
