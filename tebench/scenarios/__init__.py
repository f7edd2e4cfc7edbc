"""Changes made to a dataset at test time, and demand predictors."""

BASE = "base"
EXACT = "exact"
WINDOW = 12


def forecast_label(predictor: str, window: int | None, code: str | None) -> str:
    """Two runs were shown the same demand only if this is the same."""
    usual = window in (None, 0, WINDOW)
    details = [f"window {window}"] * (not usual) + ([f"code {code[:8]}"] if code else [])
    return f"{predictor} ({', '.join(details)})" if details else predictor
