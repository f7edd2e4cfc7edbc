"""Studies that compare training runs."""

from tebench.errors import TebenchError
from tebench.experiments.studies.charts import Findings, Panel
from tebench.experiments.studies.design import MEMORY, MLU, Design, outcome_of
from tebench.running.preparing import prepare
from tebench.running.runner import score_again

PARTITIONS = (2, 4, 8)
SHARES = (0.05, 0.1, 0.2, 0.5, 1.0)


def partitions(design: Design) -> Findings:
    """Train on one or all of S groups of pairs; test on the whole matrix."""
    variants = [
        {"partitions": s, "train_groups": groups} for groups in ("one", "all") for s in PARTITIONS
    ]
    records = design.train([design.only_dataset()], [{"partitions": 1}, *variants])
    rows = [
        {"Training": f"{r.method}, {name}", "Partitions S": r.config["partitions"], **outcome_of(r)}
        for groups, name in (("one", "one group"), ("all", "all groups"))
        for r in records
        if r.config["partitions"] == 1 or r.config["train_groups"] == groups
    ]
    panels = [Panel("Partitions S", column, "Training", log_x=True) for column in (MLU, MEMORY)]
    return Findings(f"Partitioned training on {records[0].dataset}", rows, panels)


def data_share(design: Design) -> Findings:
    """Train on the most recent share of the training snapshots."""
    records = design.train([design.only_dataset()], [{"train_share": share} for share in SHARES])
    share = "Share of the training data (%)"
    rows = [
        {"Method": r.method, share: 100 * r.config["train_share"], **outcome_of(r)} for r in records
    ]
    return Findings(
        f"Training data on {records[0].dataset}", rows, [Panel(share, MLU, "Method", log_x=True)]
    )


def operators(design: Design) -> Findings:
    """Set methods side by side, such as an update on links and one on paths."""
    rows = [
        {"Method": r.method, "Network": r.dataset, **outcome_of(r)}
        for r in design.train(design.datasets)
    ]
    panels = [
        Panel("Network", MLU, "Method", "points"),
        Panel("Network", MEMORY, "Method", "points", log_y=True),
    ]
    return Findings("Quality and memory of update operators", rows, panels)


def transfer(design: Design) -> Findings:
    """Train on the first network, and score on each with no further training."""
    if len(design.datasets) < 2 and not design.spec.from_model:
        raise TebenchError("Give --topo at least twice: the network to train on, then the others.")
    rows, origin = [], None
    for spec in design.models(design.datasets[0]):
        for files in design.datasets:
            record = score_again(prepare(spec, files))
            if record.status == "not_applicable":
                raise TebenchError(str(record.reason))
            outcome = {key: value for key, value in outcome_of(record).items() if key != MEMORY}
            rows.append({"Method": record.method, "Tested on": record.dataset, **outcome})
            origin = record.started_from
    return Findings(f"Transfer from {origin}", rows, [Panel("Tested on", MLU, "Method", "points")])
