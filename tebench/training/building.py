"""Builds a method whose every layer has its size."""

import torch
from torch.nn.parameter import is_lazy

from tebench.measuring.feed import Feed
from tebench.measuring.inputs import unchanged
from tebench.methods.method import Method, Options


def build_method(kind: type[Method], options: Options, feed: Feed) -> Method:
    """On the feed's device, and not yet prepared."""
    method = kind(options, feed.setup).to(feed.device)
    if not _unsized(method):
        return method.train()
    if kind.prepare is Method.prepare:
        return _sized(method, feed)
    # Sizing calls `forward`, which must follow `prepare`; and each model is prepared only once.
    twin = trial_method(kind, options, feed).state_dict()
    method.load_state_dict({name: twin[name] for name in _unsized(method)}, strict=False)
    return method.train()


def trial_method(kind: type[Method], options: Options, feed: Feed) -> Method:
    """A throwaway model, prepared on the first training batch alone."""
    method = kind(options, feed.setup).to(feed.device)
    if kind.prepare is not Method.prepare:
        times = feed.with_past(feed.dataset.split.train or range(len(feed.dataset)))
        first = feed.actual(
            feed.dataset.snapshots(feed.dataset.batches(times, options.batch_size)[0])
        )
        with unchanged(first):
            method.prepare(iter([first]))
    return _sized(method, feed)


def _sized(method: Method, feed: Feed) -> Method:
    """Lazy layers get their sizes from the first snapshot."""
    if _unsized(method):
        problem, actual = feed.example([feed.window])
        with torch.no_grad(), unchanged(problem, actual):
            method.eval()(problem)
            if _unsized(method):
                method.train().loss(problem, actual)
        for never_used in _unsized(method).values():
            never_used.materialize((0,))  # type: ignore[attr-defined]
    return method.train()


def _unsized(method: Method) -> dict[str, torch.Tensor]:
    tensors = (*method.named_parameters(), *method.named_buffers())
    return {name: tensor for name, tensor in tensors if is_lazy(tensor)}
