"""Changes made to a dataset at test time, and demand predictors."""

BASE = "base"
