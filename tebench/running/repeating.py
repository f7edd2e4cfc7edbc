"""Finds again the dataset that a record was made on."""

from tebench.data.dataset import Dataset
from tebench.data.loading import load_dataset
from tebench.errors import TebenchError
from tebench.records.record import Record


class OtherData(TebenchError):
    """The dataset that has a record's name here is not the record's."""


def dataset_of(record: Record, given: Dataset | None) -> Dataset:
    """The ``given`` one if it is the record's, and otherwise the one that the record names."""
    if given and given.fingerprint == record.dataset_fingerprint:
        return given
    try:
        dataset = load_dataset(**record.dataset_spec or {"topo": record.dataset})
    except TebenchError as error:
        advice = "--topo, --traffic and --paths give a private dataset"
        raise TebenchError(f"{error} ({advice})") from None
    if dataset.fingerprint != record.dataset_fingerprint:
        raise OtherData(f"its fingerprint is not that of {dataset.name} here")
    return dataset
