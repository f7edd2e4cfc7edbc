from itertools import islice

import pytest
import torch

from helpers import ring_dataset
from tebench import Options
from tebench.measuring.feed import Feed
from tebench.training.batches import examples, partitioned, training_times

FEED = Feed(ring_dataset())


def test_partitions_cover_each_pair_once():
    groups = [
        set(feed().dataset.paths.as_lists())
        for feed in partitioned(FEED, Options(partitions=4, train_groups="all"))
    ]
    assert [len(group) for group in groups] == [14] * 4
    assert set.union(*groups) == set(FEED.dataset.paths.as_lists())


def test_one_group_or_all_are_trained_on():
    for choice, count in (("one", 1), ("all", 4)):
        batches = islice(examples(FEED, Options(partitions=4, train_groups=choice), seed=0), 16)
        assert len({problem.paths.fingerprint for problem, _ in batches}) == count


def even_utilisation(feed):
    problem, _ = feed.example([0, 1])
    even = problem.softmax(torch.zeros(2, *problem.exists.shape))
    return problem.utilisation(problem.link_loads(even))


@pytest.mark.parametrize(("objective", "share"), [("flow", 1), ("mlu", 1 / 4)])
def test_groups_are_as_congested_as_the_whole_where_the_load_matters(objective, share):
    whole = Feed(FEED.dataset.with_objective(objective))
    groups = partitioned(whole, Options(partitions=4, train_groups="all"))
    mean = torch.stack([even_utilisation(group()) for group in groups]).mean(dim=0)
    torch.testing.assert_close(mean, share * even_utilisation(whole))


def test_a_share_of_the_data_is_the_most_recent_part_of_train():
    assert training_times(FEED, Options(train_share=1 / 3)).tolist() == list(range(18, 27))
