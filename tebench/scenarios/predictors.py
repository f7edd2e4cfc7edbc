"""Forecasts of each pair's demand from its last few values."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tebench.errors import TebenchError, unknown_name
from tebench.scenarios import EXACT, WINDOW, forecast_label
from tebench.scenarios.files import UserFunction, is_file_name, load_function

PREDICTORS = (EXACT, "movavg", "linreg")


@dataclass(frozen=True)
class Predictor:
    """``window`` is how many past matrices it reads, and 0 for exact demand."""

    name: str = EXACT
    window: int = 0
    own: UserFunction | None = None

    @property
    def code(self) -> str | None:
        return self.own.code if self.own else None

    @property
    def label(self) -> str:
        return forecast_label(self.name, self.window, self.code)

    def forecast(self, history: np.ndarray) -> np.ndarray:
        """``[window, P]`` past demand, oldest first → ``[P]``, clipped at zero.

        A user's function gets a batch of one: a second row would show it what the first predicts.
        """
        if not self.own:
            return np.maximum(np.einsum("w,wp->p", self._weights(), history), 0)
        answer = self.own(history[None].copy())
        try:
            expected = np.asarray(answer, np.float64)
        except (TypeError, ValueError, RuntimeError):
            raise self.own.fault("must return a NumPy array of numbers") from None
        if expected.shape != (wanted := (1, history.shape[1])):
            raise self.own.fault(f"returned the shape {expected.shape}; [B, P] is {wanted}")
        if not np.isfinite(expected).all():
            raise self.own.fault("returned NaN or infinity. Look for a division by zero")
        return np.maximum(expected[0], 0)

    def _weights(self) -> np.ndarray:
        """The least-squares line's value one step past the window is linear in the window."""
        offsets = np.arange(self.window) - (self.window - 1) / 2
        if self.name == "movavg" or self.window == 1:
            return np.full(self.window, 1 / self.window)
        return 1 / self.window + offsets * (offsets[-1] + 1) / (offsets**2).sum()


def find_predictor(asked: str | Path, window: int | None = None) -> Predictor:
    if window is not None and window < 1:
        raise TebenchError(f"A window holds 1 matrix or more, and not {window}.")
    if is_file_name(name := str(asked)):
        own = load_function(Path(asked), "predict(history)", PREDICTORS)
        return Predictor(Path(asked).stem, window or WINDOW, own)
    if name.lower() not in PREDICTORS:
        raise unknown_name("predictor", name, PREDICTORS, "A path to a .py file works too.")
    if name.lower() != EXACT:
        return Predictor(name.lower(), window or WINDOW)
    if window:
        raise TebenchError("--window is for a predictor. Add one, such as --predictor movavg.")
    return Predictor()
