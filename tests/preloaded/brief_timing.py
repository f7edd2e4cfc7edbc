"""No test reads a time, and the full window would add seconds to each run.

This is a module so that a sweep's fork server can import it, which no monkeypatch reaches.
"""

from tebench.measuring import inference
from tebench.running import costs

inference.WINDOW_SECONDS, inference.FEWEST_ROUNDS = 0, 1
costs.WINDOW_SECONDS = 0
