"""The stages of a run. Each returns the fields of the record that it measured."""

import io
from typing import Any, NamedTuple

import numpy as np

from tebench.measuring.evaluation import Evaluation
from tebench.measuring.feed import Feed
from tebench.measuring.inference import inference_time
from tebench.measuring.memory import MemoryMeter
from tebench.measuring.worst_case import WorstCaseSearch
from tebench.methods.method import Method
from tebench.methods.schedules import Schedule, schedule_for
from tebench.records.models import ModelInfo, SavedModel
from tebench.records.record import Heading
from tebench.running.preparing import Run
from tebench.scenarios.catalogue import worst_case_factor
from tebench.system.progress import progress_bar
from tebench.training.checkpoints import Checkpoints
from tebench.training.events import Callback
from tebench.training.guard import guard
from tebench.training.trainer import Trainer
from tebench.training.trial import load_libraries, step_bytes

Fields = dict[str, Any]
NEVER_IMPROVED = (
    "Training never beat the starting weights on validation, so those are kept. "
    "If they were random, it may have diverged: try a lower learning_rate."
)


class Trained(NamedTuple):
    """Training that ended in an ``error`` still has its costs, and its best model so far."""

    model: Method
    fields: Fields
    error: BaseException | None = None


class Scored(NamedTuple):
    """``matrices`` holds the worst demand that a scenario's search found, as a .npy file."""

    fields: Fields
    tests: dict[str, Evaluation]
    matrices: dict[str, bytes]


def size(run: Run) -> Fields:
    """Refuse a run that would not fit, and say how training departs from the paper's to fit."""
    kind, config = run.method.kind, run.options.model_dump(mode="json")
    recipe = {key: config[key] for key, plain in kind.plain_recipe.items() if config[key] != plain}
    recipe = recipe if run.options.steps else {}
    with progress_bar("Compiling and sizing"):
        load_libraries(run.feed.backend, run.feed.device)
        plain_bytes = guard(run.method, run.options, run.feed, run.memory_cap, bool(recipe))
    return {"recipe": recipe, "plain_recipe_bytes": plain_bytes}


def train(
    run: Run, heading: Heading, checkpoints: Checkpoints, callback: Callback | None, alone: bool
) -> Trained:
    """Unless the run had the machine ``alone``, its training time is left out."""
    feed, objective = run.feed, run.dataset.objective
    validation = Evaluation(feed, run.dataset.split.validation, "validation")
    meter = MemoryMeter(feed.device, run.dataset.nbytes)  # What a trial step leaves counts too.
    tensor_bytes = step_bytes(run.method.kind, run.options, feed)
    with meter.watching():
        model = run.build()
    trainer = Trainer(model, validation, meter, _schedule(run, model), checkpoints, callback)
    trainer.history.was_alone, failure = alone, None
    try:
        if not run.saved:
            trainer.prepare()
        trainer.train(run.spec.seed)
    except (Exception, KeyboardInterrupt) as error:
        failure = error
    history = trainer.history
    never_improved = NEVER_IMPROVED if history.stopped_by and not history.best_step else None
    fields = {
        "peak_memory_bytes": meter.peak_bytes,
        "memory_kind": meter.kind,
        "tensor_memory_bytes": tensor_bytes,
        "steps_taken": history.steps,
        "stopped_by": history.stopped_by,
        "train_seconds": trainer.clock.seconds if history.was_alone else None,
        "curve": history.curve,
        "curve_steps": history.curve_steps,
        "notes": [
            *heading.notes,
            *filter(None, [validation.optima.advice(objective), never_improved]),
        ],
    }
    return Trained(model, fields, failure)


def _schedule(run: Run, model: Method) -> Schedule:
    spec, kind = run.spec, run.method.kind
    usual = kind.defaults(run.feed.setup).get("steps", kind.Options.model_fields["steps"].default)
    limits = (spec.time_budget, spec.converge, usual)
    first_check = max(0, model.first_phase_steps - model.steps_taken)
    return schedule_for(dict(run.options), spec.settings, *limits, first_check)


def describe_model(model: Method) -> Fields:
    return {
        "parameters": sum(weight.numel() for weight in model.parameters() if weight.requires_grad),
        "model_bytes": sum(weight.nbytes for weight in model.state_dict().values()),
        "pretraining": model.pretraining,
        "training_gap": model.training_gap,
    }


def keep(run: Run, heading: Heading, model: Method) -> SavedModel:
    info = ModelInfo(
        **heading.model_dump(include={"method", "dataset", "objective", "predictor", "seed"}),
        options=heading.config,
        paths_fingerprint=run.dataset.paths.fingerprint,
        window=run.feed.window,
        pretraining=model.pretraining,
        steps_taken=model.steps_taken,
    )
    return SavedModel.of(info, model)


def score(run: Run, model: Method) -> Scored:
    results, tests, matrices = {}, dict[str, Evaluation](), {}
    for name, changed in run.scenarios.items():
        task, factor = (run.feed.over(changed), changed.split.test, name), worst_case_factor(name)
        test = tests[name] = WorstCaseSearch(*task, factor) if factor else Evaluation(*task)
        results[name] = test.result(model)
        if isinstance(test, WorstCaseSearch):
            np.save(content := io.BytesIO(), test.matrix)
            matrices[name] = content.getvalue()
    return Scored({"scenarios": results}, tests, matrices)


def time_inference(
    model: Method, feed: Feed, meter: MemoryMeter | None = None, length: float = 1
) -> Fields:
    cold, warm = inference_time(model, feed, feed.dataset.split.test, meter, length)
    return {"inference_seconds": cold, "warm_inference_seconds": warm}
