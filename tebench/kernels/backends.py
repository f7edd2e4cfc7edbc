"""Choosing a device and a back end, and compiling kernels ahead of any clock."""

import functools

import torch
from torch import nn

from tebench.errors import TebenchError, unknown_name
from tebench.kernels import ahead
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


def start_compiling(backend: str) -> None:
    """Begin `compile_kernels` in the background, before work that needs none of them."""
    if backend == "numba":
        ahead.start()


@functools.cache
def compile_kernels(backend: str) -> None:
    """Call every operation on a triangle, at each batch width that has its own machine code."""
    links = {(tail, head): 1.0 for tail in range(3) for head in range(3) if tail != head}
    paths = find_paths(Topology.from_links("abc", links))
    operations = BACKENDS[backend](paths, torch.device("cpu"))
    prices, demand = torch.ones(2, len(links), requires_grad=True), torch.ones(2, paths.pair_count)
    network = nn.Sequential(_linear(2), nn.LeakyReLU(), _linear(1))
    with torch.enable_grad():
        operations.link_sum(operations.path_sum(prices))
        operations.path_argmax(prices)
        if (total := operations.fused_bottleneck_sum(network, demand, prices.detach())) is not None:
            total.sum().backward()
        operations.on_rows(network, [demand[:, :2]]).sum().backward()
        ahead.finish()
        for rows in (slice(1), slice(2)):
            operations.softmin_loads(prices[rows], demand[rows]).sum().backward()
            operations.softmin_splits(prices[rows].detach())


def _linear(inputs: int) -> nn.Module:
    with torch.random.fork_rng(devices=[]):
        return nn.Linear(inputs, 1)
