"""`tebench new`: a working method to start from."""

import keyword
import re
from pathlib import Path

from tebench.errors import TebenchError
from tebench.system.storage import write_atomically

TEMPLATE = '''\
"""Try it: tebench check {file}, then tebench run --method {file} --topo sndlib/geant"""

import torch

import tebench


class {title}(tebench.Method):
    """Scores each path by how busy its worst link would be under an even split."""

    # `tebench check` tests these claims.
    supports = tebench.Supports(any_path_order=True, any_units=True)

    class Options(tebench.Options):  # Change any of them with --set key=value.
        steps: int = 300
        learning_rate: float = 1e-2
        width: int = 16

    def __init__(self, options, setup):
        super().__init__(options, setup)
        self.score = torch.nn.Sequential(
            torch.nn.Linear(2, options.width), torch.nn.Tanh(), torch.nn.Linear(options.width, 1)
        )

    def forward(self, problem):
        # B snapshots, E links, P pairs, K paths a pair. Equal prices give an even split.
        loads = problem.softmin_loads(torch.zeros_like(problem.capacity))  # [B, E]
        busy = problem.utilisation(loads)
        busy = busy / busy.amax(dim=1, keepdim=True).clamp_min(1e-9)  # Free of units.
        features = torch.stack([problem.path_max(busy), problem.path_sum(busy)], dim=3)
        # The trainer descends on the MLU of these [B, P, K] split ratios.
        return problem.softmax(self.score(features).squeeze(3))
'''


def write_method(name: str) -> Path:
    """Write ``name.py``, never over an existing file."""
    asked = Path(name.removesuffix(".py"))
    stem = asked.name.replace("-", "_")
    title = "".join(word[:1].upper() + word[1:] for word in stem.split("_"))
    if (
        not re.fullmatch(r"[A-Za-z]\w*", stem)
        or keyword.iskeyword(title)
        or stem in ("torch", "tebench")
    ):
        raise TebenchError(
            f"'{name}' cannot name a method. Use letters, digits and _, as in my_method."
        )
    path = asked.with_name(f"{stem}.py")
    if path.exists():
        raise TebenchError(f"{path} already exists, and is left as it is. Choose another name.")
    write_atomically(path, TEMPLATE.format(file=path.name, title=title))
    return path
