"""Choosing a device and a back end, and compiling kernels ahead of any clock."""

import functools

import torch

from tebench.errors import TebenchError, unknown_name
from tebench.kernels.numba_backend import NumbaOperations
from tebench.kernels.torch_backend import TorchOperations
from tebench.network.finding import find_paths
from tebench.network.operations import Operations
from tebench.network.topology import Topology

BACKENDS: dict[str, type[Operations]] = {"numba": NumbaOperations, "torch": TorchOperations}


def choose_backend(
    device_name: str, backend: str | None, runs_here: bool = True
) -> tuple[torch.device, str]:
    """The device, and the back end asked for or else the device's own."""
    try:
        device = torch.device(device_name)
    except RuntimeError:
        raise unknown_name("device", device_name, ["cpu", "cuda"]) from None
    if device.type not in ("cpu", "cuda"):
        raise unknown_name("device", device_name, ["cpu", "cuda"])
    if backend is not None and backend not in BACKENDS:
        raise unknown_name("back end", backend, BACKENDS)
    if device.type == "cuda" and backend == "numba":
        raise TebenchError("The numba back end runs on the CPU only. Leave out --backend.")
    if runs_here:
        require_device(device)
    return device, backend or ("numba" if device.type == "cpu" else "torch")


def require_device(device: torch.device) -> None:
    """Try one operation: torch counts GPUs that its build or the driver cannot run."""
    if device.type != "cuda":
        return
    if (device.index or 0) >= torch.cuda.device_count():
        raise TebenchError(
            f"torch {torch.__version__} finds no CUDA device '{device}'. "
            "Use --device cpu, or install a CUDA build of torch on a machine with a GPU."
        )
    try:
        torch.ones(1, device=device).add(1).item()
    except (RuntimeError, AssertionError) as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        raise TebenchError(
            f"torch {torch.__version__} sees the device '{device}', but cannot run on it: {cause}. "
            "The default build needs a recent driver, and leaves out older cards. Update the "
            "driver, install a build of torch for an older CUDA, or use --device cpu."
        ) from None


@functools.cache
def compile_kernels(backend: str) -> None:
    """Call every operation on a triangle, at each batch width that has its own machine code."""
    links = {(tail, head): 1.0 for tail in range(3) for head in range(3) if tail != head}
    paths = find_paths(Topology.from_links("abc", links))
    operations = BACKENDS[backend](paths, torch.device("cpu"))
    for size in (1, 2):
        prices = torch.ones(size, len(links), requires_grad=True)
        with torch.enable_grad():
            operations.softmin_loads(prices, torch.ones(size, paths.pair_count)).sum().backward()
        operations.link_sum(operations.softmin_splits(prices.detach()))
        operations.path_sum(prices)
        operations.path_argmax(prices)
