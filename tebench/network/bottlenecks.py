"""`Problem.bottleneck_sum` in plain torch, for any network and device.

Pieces are recomputed in the backward pass, so no activation outlives its piece.
"""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.utils.checkpoint import checkpoint

from tebench.network.batch import PathBatch


def plain_bottleneck_sum(problem: PathBatch, network: nn.Module, capacity: Tensor) -> Tensor:
    """``[B, E]``. The problem's demands are the pairs' values."""
    pieces = [(network, piece, capacity) for piece in problem.pieces()]
    return torch.stack(_each(_piece_sum, pieces)).sum(dim=0)


def _piece_sum(network: nn.Module, piece: PathBatch, capacity: Tensor) -> Tensor:
    """A piece much larger than suits the network goes through it in blocks."""
    count = max(1, round(piece.demand.numel() / piece.rows_at_once))
    inputs = (piece.demand, piece.path_min(capacity), piece.exists[None])
    blocks = zip(*(values.tensor_split(count, dim=1) for values in inputs), strict=True)
    parts = _each(_outputs, [(network, *block) for block in blocks])
    outputs = torch.cat(parts, dim=1) if count > 1 else parts[0]
    return piece.link_sum(outputs * piece.usable if piece.has_failures else outputs)


def _outputs(network: nn.Module, values: Tensor, bottleneck: Tensor, exists: Tensor) -> Tensor:
    """``[B, P, K]``. The network runs once a pair, and again for paths with another bottleneck."""
    size, widest = len(values), bottleneck.amax(dim=2, keepdim=True)
    usual = network(torch.stack((values, widest[:, :, 0].expand_as(values)), dim=2))
    outputs = usual.expand(-1, -1, exists.shape[2])
    narrower = ((bottleneck < widest) & exists).expand(size, -1, -1).nonzero(as_tuple=True)
    if len(narrower[0]):
        inputs = (values[narrower[:2]], bottleneck.expand(size, -1, -1)[narrower])
        outputs = outputs.index_put(narrower, network(torch.stack(inputs, dim=1))[:, 0])
    return outputs


def _each(work: Callable[..., Tensor], tasks: list[tuple]) -> list[Tensor]:
    if len(tasks) > 1 and torch.is_grad_enabled():
        return [checkpoint(work, *task, use_reentrant=False) for task in tasks]
    return [work(*task) for task in tasks]
