"""The method API, the trainer, measurement, scoring, studies and sweeps."""
