"""Studies by name."""

from collections.abc import Callable

from tebench.errors import unknown_name
from tebench.experiments.studies.charts import Findings
from tebench.experiments.studies.design import Design
from tebench.experiments.studies.inspection import iterations, response
from tebench.experiments.studies.scaling import scaling
from tebench.experiments.studies.training import data_share, operators, partitions, transfer

STUDIES: dict[str, Callable[[Design], Findings]] = {
    "partitions": partitions,
    "data-share": data_share,
    "operators": operators,
    "iterations": iterations,
    "response": response,
    "scaling": scaling,
    "transfer": transfer,
}


def find_study(name: str) -> Callable[[Design], Findings]:
    if name.lower() not in STUDIES:
        raise unknown_name("study", name, STUDIES)
    return STUDIES[name.lower()]
