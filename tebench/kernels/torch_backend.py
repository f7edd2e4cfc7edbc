"""The plain back end: sparse CSR products in torch, on any device."""

import warnings
from functools import cached_property

import numpy as np
import scipy.sparse
import torch
from torch import Tensor

from tebench.network.operations import Operations


class TorchOperations(Operations):
    """Products with the path-link matrix and its transpose, both stored by rows."""

    @cached_property
    def _matrices(self) -> tuple[Tensor, Tensor]:
        links, start = self.paths.hops()
        shape = (len(start) - 1, self.paths.topology.link_count)
        by_path = scipy.sparse.csr_array((np.ones(len(links), np.float32), links, start), shape)
        by_path.sort_indices()
        return self._to_torch(by_path), self._to_torch(by_path.T.tocsr())

    def _to_torch(self, matrix: scipy.sparse.csr_array) -> Tensor:
        index_type = np.int32 if matrix.nnz < 2**31 else np.int64
        parts = (matrix.indptr.astype(index_type), matrix.indices.astype(index_type), matrix.data)
        start, columns, ones = (torch.from_numpy(part).to(self.device) for part in parts)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sparse CSR tensor support is in beta")
            return torch.sparse_csr_tensor(
                start, columns, ones, matrix.shape, device=self.device, check_invariants=False
            )

    def _path_sum(self, values: Tensor) -> Tensor:
        sums = _multiply(self._matrices[0], values)
        return sums.unflatten(1, (self.paths.pair_count, self.paths.k))

    def _link_sum(self, values: Tensor) -> Tensor:
        return _multiply(self._matrices[1], values.flatten(1))

    def softmin_loads(self, prices: Tensor, demand: Tensor) -> Tensor:
        # The products give and take [P, K, B]; staying in that layout spares two transposes.
        logits = self.path_sum(-prices).permute(1, 2, 0)
        lowest = torch.finfo(logits.dtype).min
        splits = logits.masked_fill(~self.exists[..., None], lowest).softmax(dim=1)
        return self.link_sum((splits * demand.T[:, None]).permute(2, 0, 1))

    @cached_property
    def _paths_by_length(self) -> list[tuple[Tensor, Tensor]]:
        return [
            (torch.from_numpy(slots).to(self.device), torch.from_numpy(links).to(self.device))
            for slots, links in self.paths.by_length()
        ]

    def path_argmax(self, values: Tensor) -> tuple[Tensor, Tensor]:
        shape = (len(values), self.paths.pair_count * self.paths.k)
        link = torch.zeros(shape, dtype=torch.int64, device=self.device)
        position = torch.zeros_like(link)
        for slots, links in self._paths_by_length:
            largest = values.detach()[:, links].argmax(dim=2)
            position[:, slots] = largest
            link[:, slots] = links.gather(1, largest.T).T.long()
        return link.unflatten(1, (-1, self.paths.k)), position.unflatten(1, (-1, self.paths.k))


def _multiply(matrix: Tensor, rows: Tensor) -> Tensor:
    """``[B, columns]`` → ``[B, matrix rows]``."""
    matrix = matrix.to(rows.dtype)
    if len(rows) == 1:  # Twice as fast as a product with a one-column matrix.
        return torch.mv(matrix, rows[0].contiguous())[None]
    return (matrix @ rows.T.contiguous()).T
