"""Routing operations on the path tree: a compiled CPU back end and a plain torch one."""
