"""Calls a function in a throwaway process.

multiprocessing would run a user's script again, or fork a process whose CUDA cannot be forked.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable

import cloudpickle

PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.serve()"


def call_apart[Result](function: Callable[..., Result], *arguments: object) -> Result | None:
    """None if the call cannot be sent there, or does not return."""
    try:
        call = cloudpickle.dumps((function, arguments))
    except (pickle.PicklingError, TypeError):
        return None
    command = [sys.executable, "-c", PROGRAM, *sys.path]
    ended = subprocess.run(command, input=call, capture_output=True)
    return None if ended.returncode else pickle.loads(ended.stdout)


def serve() -> None:
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as answer:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # The function may print.
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), answer)
    os._exit(0)  # Tearing torch down takes a second.
