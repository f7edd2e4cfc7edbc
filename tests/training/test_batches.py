from itertools import islice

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
        assert len({problem.paths for problem, _ in batches}) == count


def test_a_share_of_the_data_is_the_most_recent_part_of_train():
    assert training_times(FEED, Options(train_share=1 / 3)).tolist() == list(range(18, 27))
