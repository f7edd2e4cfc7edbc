"""The order in which a method meets its training data."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from itertools import islice

import numpy as np

from tebench.errors import TebenchError
from tebench.measuring.feed import Feed
from tebench.measuring.inputs import unchanged
from tebench.methods.method import Options
from tebench.network.paths import Paths
from tebench.network.problem import Problem


def training_times(feed: Feed, options: Options) -> np.ndarray:
    """The most recent ``train_share`` of the training snapshots that have a history."""
    times = feed.with_past(feed.dataset.split.train)
    return times[-max(1, round(len(times) * options.train_share)) :]


def training_problems(feed: Feed, options: Options) -> Iterator[Problem]:
    """One pass over the training snapshots' actual demand, in time order."""
    for batch in feed.dataset.batches(training_times(feed, options), options.batch_size):
        problem = feed.actual(feed.dataset.snapshots(batch))
        with unchanged(problem):
            yield problem


def partitioned(feed: Feed, options: Options) -> list[Callable[[], Feed]]:
    """For each group of pairs to train on, its feed, built when asked for.

    The dataset's seed fixes the groups. Where the load matters, a group has its share of each
    link's capacity: on the whole of it, a method would learn that nothing is ever congested.
    """
    count, dataset = options.partitions, feed.dataset
    if count == 1:
        return [lambda: feed]
    if count > min(cluster.paths.pair_count for cluster in dataset.clusters):
        raise TebenchError(f"{dataset.name} has too few pairs for {count} partitions.")
    if dataset.objective.depends_on_load:
        dataset = dataset.with_capacity(lambda cluster, time: cluster.capacity(time) / count)

    @cache
    def groups_of_pairs(paths: Paths) -> np.ndarray:
        return np.random.default_rng([dataset.seed, 20]).permutation(paths.pair_count) % count

    @lru_cache(1)  # All groups' tables together would outweigh the method's own memory.
    def feed_of(group: int) -> Feed:
        return feed.over(dataset.with_paths(lambda p: p.subset(groups_of_pairs(p) == group)))

    return [
        partial(feed_of, group) for group in range(count if options.train_groups == "all" else 1)
    ]


def examples(
    feed: Feed, options: Options, seed: int, skip: int = 0
) -> Iterator[tuple[Problem, Problem]]:
    """Shuffled batches without end, as (what the method sees, what really came).

    The first ``skip`` are passed over without being loaded.
    """
    batches, replayed = divmod(skip, options.replays)
    for group, batch in islice(_shuffled(feed, options, seed), batches, None):
        yield from [group().example(batch)] * (options.replays - replayed)
        replayed = 0


def _shuffled(
    feed: Feed, options: Options, seed: int
) -> Iterator[tuple[Callable[[], Feed], np.ndarray]]:
    random = np.random.default_rng(seed)
    feeds, times = partitioned(feed, options), training_times(feed, options)
    while True:
        epoch = [
            (group, batch)
            for group in feeds
            for batch in feed.dataset.batches(random.permutation(times), options.batch_size)
        ]
        yield from (epoch[position] for position in random.permutation(len(epoch)))
