"""Forecasts of each pair's demand from its last 12 values."""

import numpy as np

from tebench.errors import unknown_name

EXACT = "exact"
WINDOW = 12


def _line_weights() -> np.ndarray:
    """The least-squares line's value one step past the window is linear in the window."""
    offsets = np.arange(WINDOW) - (WINDOW - 1) / 2
    return 1 / WINDOW + offsets * (offsets[-1] + 1) / (offsets**2).sum()


_WEIGHTS = {"movavg": np.full(WINDOW, 1 / WINDOW), "linreg": _line_weights()}
PREDICTORS = (EXACT, *_WEIGHTS)


def predictor_name(asked: str) -> str:
    if asked.lower() not in PREDICTORS:
        raise unknown_name("predictor", asked, PREDICTORS)
    return asked.lower()


def forecast(predictor: str, history: np.ndarray) -> np.ndarray:
    """``[..., WINDOW, P]`` past demand, oldest first → ``[..., P]``, clipped at zero."""
    return np.maximum(np.einsum("w,...wp->...p", _WEIGHTS[predictor], history), 0)
