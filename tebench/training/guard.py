"""Estimates a run's memory from small subsets of the pairs, before it can harm the machine.

The probes run in a process of their own, so that nothing of them stays in the one that is measured.
"""

import math
from typing import Any

import numpy as np

from tebench.errors import TebenchError
from tebench.measuring.feed import Feed
from tebench.measuring.memory import allocation_backstop, is_out_of_memory
from tebench.methods.method import Method, Options
from tebench.methods.registry import NamedMethod
from tebench.system.processes import call_apart
from tebench.system.units import format_bytes
from tebench.training.trial import try_out

GENEROUS_BYTES_A_HOP = 4096
"""For each hop of each snapshot in a batch. HARP takes a tenth of this."""
FIRST_PROBE_PAIRS = 64
PROBE_GROWTH = 4
LARGEST_PROBE_BYTES = 150 * 2**20
LAST_PROBE_BYTES = 4 * 2**30
MARGIN = 1.15
"""Allows for heap fragmentation and operators' private buffers, which the probes cannot see."""


class WouldNotFit(TebenchError):
    """``groups`` are the settings under which it would fit on groups of pairs, if any."""

    def __init__(self, message: str, estimate: int, groups: dict[str, Any]) -> None:
        super().__init__(message)
        self.estimate, self.groups = estimate, groups


def guard(method: NamedMethod, options: Options, feed: Feed, cap: int, plain: bool) -> int | None:
    """Raise `WouldNotFit`, with the largest batch size and the fewest groups of pairs that would.

    With ``plain``, return the estimate for the method's plain recipe, if there was need to probe.
    A method that breaks in the probes is let through, to show its error in the run itself.
    """
    rows = options.batch_size if options.steps else 1
    if GENEROUS_BYTES_A_HOP * feed.dataset.paths.hop_count * rows < cap:
        return None
    estimates, plain_bytes = call_apart(_probes, method, options, feed, cap, plain) or ({}, None)
    if (estimate := estimates.get(options.batch_size, 0)) <= cap:
        return plain_bytes
    smallest, least = min(estimates.items())
    advice = f"--batch-size {smallest} should fit (estimated {format_bytes(least)})."
    advice, groups = "No batch size fits." if least > cap else advice, {}
    if found := call_apart(_fewest_groups, method, options, feed, cap, estimate):
        groups = {"partitions": found[0], "train_groups": "all"}
        flags = " ".join(f"--set {key}={value}" for key, value in groups.items())
        advice += f" On groups of pairs, {flags} should fit (estimated {format_bytes(found[1])})."
    elif least > cap:
        advice += " Use a smaller network, or more memory and --memory-limit."
    needs = f"This run needs an estimated {format_bytes(estimate)} at batch {options.batch_size}"
    raise WouldNotFit(f"{needs}, and the limit is {format_bytes(cap)}. {advice}", estimate, groups)


def _probes(
    method: NamedMethod, options: Options, feed: Feed, cap: int, plain: bool
) -> tuple[dict[int, int], int | None]:
    """Estimates for the batch size and its halves, until one fits; and for the plain recipe."""
    kind, estimates, size = method.kind, dict[int, int](), options.batch_size
    with allocation_backstop(feed.device, cap):
        while size:
            estimates[size] = estimate_bytes(
                kind, options.model_copy(update={"batch_size": size}), feed, cap
            )
            if estimates[size] <= cap:
                recipe = options.model_copy(update=kind.plain_recipe)
                return estimates, estimate_bytes(kind, recipe, feed) if plain else None
            size = size // 2 if options.steps else 0
    return estimates, None


def _fewest_groups(
    method: NamedMethod, options: Options, feed: Feed, cap: int, estimate: int
) -> tuple[int, int] | None:
    """A power of two that fits, with its estimate. Scoring still takes all pairs at once."""
    kind, count = method.kind, options.partitions * 2 ** math.ceil(math.log2(estimate / cap))
    if not (options.steps and kind.supports.changing_graphs):
        return None
    with allocation_backstop(feed.device, cap):
        scoring = _extrapolated(kind, options.model_copy(update={"steps": 0}), feed)
        while scoring <= cap and count * FIRST_PROBE_PAIRS <= feed.dataset.paths.pair_count:
            training = _extrapolated(kind, options.model_copy(update={"partitions": count}), feed)
            if training <= cap:
                return count, max(training, scoring)
            count *= 2
    return None


def estimate_bytes(kind: type[Method], options: Options, feed: Feed, cap: float = math.inf) -> int:
    """The larger of training and, where that sees only some of the pairs, scoring on all."""
    estimate = _extrapolated(kind, options, feed, cap)
    if options.steps and options.partitions > 1:
        return max(estimate, _extrapolated(kind, options.model_copy(update={"steps": 0}), feed))
    return estimate


def _extrapolated(kind: type[Method], options: Options, feed: Feed, cap: float = math.inf) -> int:
    """Probe ever larger random subsets, then extend the line through the last two to all pairs.

    A method that works in blocks grows steeply only until a block is full. So where the line
    passes the ``cap``, the probes go on for as long as they are safe.
    """
    dataset = feed.dataset
    pairs = dataset.paths.pair_count
    trained_pairs = pairs // options.partitions if options.steps else pairs
    order = np.random.default_rng(0).permutation(pairs)
    points, count = [(0, 0)], min(FIRST_PROBE_PAIRS, pairs)
    while True:
        paths = dataset.paths.subset(order < count)
        try:
            size = _probe(kind, options, feed.over(dataset.first_cluster_with(paths)))
        except Exception as error:
            if count == pairs or is_out_of_memory(error):
                raise
            count = pairs  # The method may need every pair. If it is broken, that fails too.
            continue
        points.append((count, size))
        fewer, smaller = points[-2]
        tensors = size + max(size - smaller, 0) / (count - fewer) * max(trained_pairs - count, 0)
        # Memory that depends on the links alone is in every probe, and says nothing of the slope.
        grown = size - points[1][1] > LARGEST_PROBE_BYTES
        looks_closer = MARGIN * tensors > cap and PROBE_GROWTH * size < min(
            cap / 2, LAST_PROBE_BYTES
        )
        enough = (grown and not looks_closer) or count * PROBE_GROWTH > trained_pairs / 2
        if count == pairs or (enough and len(points) > 2):
            break
        count = min(count * PROBE_GROWTH, pairs)
    if feed.device.type != "cpu":
        return int(MARGIN * tensors)
    rows = options.batch_size if options.steps else 1
    staging = 8 * trained_pairs * min(rows * (1 + feed.window), rows + len(dataset))
    return int(MARGIN * tensors) + staging + dataset.nbytes


def _probe(kind: type[Method], options: Options, feed: Feed) -> int:
    """Peak tensor bytes, with the copy of the best weights that a run keeps in main memory."""
    trial = try_out(kind, options, feed, [feed.window] * options.batch_size)
    return trial.peak_bytes + trial.model_bytes * (feed.device.type == "cpu")
