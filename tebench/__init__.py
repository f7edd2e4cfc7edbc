"""tebench: a benchmark for machine-learned traffic engineering.

The names in __init__.pyi are the public API; docs/api.md describes them. They load on first use,
so that importing the package does not import torch.
"""

import os
import warnings

import lazy_loader

# torch's OpenMP threads otherwise spin for milliseconds after each operation, on the cores that
# the kernels are about to need. This takes effect only if torch has not been imported yet.
os.environ.setdefault("GOMP_SPINCOUNT", "10000")
# Importing PyTorch Geometric gives this warning, about code that no method here runs.
warnings.filterwarnings("ignore", "`torch.jit.script` is")

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
