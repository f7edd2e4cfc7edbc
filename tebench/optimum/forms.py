"""The variables of the whole LP: one for each path, or for each destination and link."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.sparse import csc_array

from tebench.errors import TebenchError
from tebench.kernels.passes import live_paths
from tebench.optimum.pricing import Instance


class Form(ABC):
    """A routing is any x ≥ 0 with ``balance @ x == supply``.

    Attributes:
        utilisation: ``[E, variables]``.
        worth: for each row of the balance, the demand in one unit of its supply.
    """

    balance: csc_array
    utilisation: csc_array
    supply: np.ndarray
    worth: np.ndarray

    def tidied(self, values: np.ndarray, supply: np.ndarray) -> np.ndarray:
        """``values``, with what can be mended of the solver's tolerance."""
        return values

    @abstractmethod
    def splits(self, values: np.ndarray) -> np.ndarray:
        """``[P, K]``."""


class PathForm(Form):
    """A split ratio for each live path, and a row for each pair."""

    def __init__(self, instance: Instance) -> None:
        paths = instance.paths
        live = live_paths(paths, instance.capacity[None])[0]
        self.usable = np.where(live.any(axis=1, keepdims=True), live, paths.exists)
        (links, start), slots = paths.hops(), np.arange(live.size)
        sent = np.repeat(instance.demand[slots // paths.k], np.diff(start))
        shape, keep = (paths.topology.link_count, live.size), np.flatnonzero(self.usable)
        on_links = csc_array((sent * instance.per_capacity[links], links, start), shape)
        self.utilisation = on_links[:, keep]
        self.balance = csc_array((np.ones(live.size), (slots // paths.k, slots)))[:, keep]
        self.supply, self.worth = np.ones(paths.pair_count), instance.demand

    def tidied(self, values: np.ndarray, supply: np.ndarray) -> np.ndarray:
        totals = self.balance @ values
        return values * (self.balance.T @ (supply / np.where(totals > 0, totals, 1)))

    def splits(self, values: np.ndarray) -> np.ndarray:
        ratios = np.zeros(self.usable.shape)
        ratios[self.usable] = values
        return ratios


class LinkForm(Form):
    """A flow for each destination and live link, and a row for each destination and other node."""

    def __init__(self, instance: Instance) -> None:
        paths, topology = instance.paths, instance.paths.topology
        nodes, unit = topology.node_count, float(instance.demand.mean()) or 1.0
        destinations, of_pair = np.unique(paths.target, return_inverse=True)
        leaves = (instance.capacity > 0) & (topology.tail != destinations[:, None])
        owner, link = np.nonzero(leaves)
        variable, size = np.arange(len(link)), len(destinations) * nodes
        out_of, into = (
            csc_array(
                (np.ones(len(link)), (owner * nodes + end[link], variable)), (size, len(link))
            )
            for end in (topology.tail, topology.head)
        )
        supply = np.bincount(of_pair * nodes + paths.source, instance.demand / unit, size)
        rows = np.flatnonzero(np.arange(nodes) != destinations[:, None])
        self.balance, self.supply = (out_of - into)[rows], supply[rows]
        shape = (topology.link_count, len(link))
        self.utilisation = csc_array((unit * instance.per_capacity[link], (link, variable)), shape)
        self.worth = np.full(len(rows), unit)

    def splits(self, values: np.ndarray) -> np.ndarray:
        raise TebenchError("The optimum over all paths has no split ratios over the candidates.")
