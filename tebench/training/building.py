"""Builds a method whose every layer has its size."""

import torch
from torch.nn.parameter import is_lazy

from tebench.measuring.feed import Feed
from tebench.measuring.inputs import unchanged
from tebench.methods.method import Method, Options


def build_method(kind: type[Method], options: Options, feed: Feed) -> Method:
    """On the feed's device. Lazy layers get their sizes from the first snapshot."""
    method = kind(options, feed.setup).to(feed.device)
    if _unsized(method):
        problem, actual = feed.example([feed.window])
        with torch.no_grad(), unchanged(problem, actual):
            method.eval()(problem)
            if _unsized(method):
                method.train().loss(problem, actual)
        for never_used in _unsized(method):
            never_used.materialize((0,))  # type: ignore[attr-defined]
    return method.train()


def _unsized(method: Method) -> list[torch.Tensor]:
    return list(filter(is_lazy, (*method.parameters(), *method.buffers())))
