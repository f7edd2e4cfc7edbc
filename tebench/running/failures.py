"""How a run that did not finish is recorded."""

from tebench.errors import TebenchError
from tebench.measuring.inputs import InputChanged
from tebench.measuring.memory import is_out_of_memory
from tebench.measuring.scoring import InvalidSplits
from tebench.methods.registry import describe
from tebench.optimum.whole_lp import SolverUnavailable
from tebench.records.record import Record, Status
from tebench.records.store import without_local_paths
from tebench.running.request import NotApplicable
from tebench.system.units import format_bytes
from tebench.training.guard import WouldNotFit
from tebench.training.optimiser import Diverged


def record_failure(
    record: Record, error: BaseException, memory_limit: int | None, can_resume: bool
) -> None:
    status: Status = "failed"
    reason = describe(error)
    if isinstance(error, KeyboardInterrupt):
        status = "interrupted"
        reason = "Interrupted." + " A checkpoint is kept, for --resume." * can_resume
    elif isinstance(error, NotApplicable | SolverUnavailable):
        status = "not_applicable"
    elif isinstance(error, Diverged):
        status = "diverged"
    elif isinstance(error, WouldNotFit):
        status = "out_of_memory"
        record.peak_memory_bytes, record.memory_kind = error.estimate, "estimate"
    elif is_out_of_memory(error):
        limit = f" of {format_bytes(memory_limit)}" if memory_limit else ""
        status = "out_of_memory"
        reason = f"The run went past the memory limit{limit}. Try a smaller --batch-size."
    elif isinstance(error, InvalidSplits | InputChanged) or not isinstance(error, TebenchError):
        reason = f"{reason.rstrip('.')}. `tebench check {record.method}` tests the method."
    record.status, record.reason = status, without_local_paths(reason)
