"""Long calls into compiled libraries, made so that Ctrl-C is answered meanwhile.

None of them polls for signals. LAPACK and FLINT get a child process, which can be ended: FLINT holds the GIL,
and a thread that was left in LAPACK would go on using the processor for minutes.
"""

from __future__ import annotations

import io
import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

from .errors import LimitError

Result = TypeVar("Result")

# The parent alone answers Ctrl-C. The pickles are our own, and pass through private pipes.
_CHILD = """
import pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)
sys.path[:] = pickle.load(sys.stdin.buffer)
try:
    function, arguments = pickle.load(sys.stdin.buffer)
    outcome = True, function(*arguments)
except Exception as error:
    outcome = False, error
pickle.dump(outcome, sys.stdout.buffer)
"""


def interruptible(function: Callable[..., Result], *arguments: Any, is_long: bool) -> Result:
    """function(*arguments), in a child process if it `is_long` enough to repay the 0.3 s of starting one.

    The function, its arguments and its result must pickle. A program that embeds Python has no interpreter
    to start, and there the call is made in place.
    """
    has_interpreter = os.path.basename(sys.executable or "").lower().startswith("python")
    if not is_long or not has_interpreter or getattr(sys, "frozen", False):
        return function(*arguments)
    request = io.BytesIO()
    for part in sys.path, (function, arguments):
        pickle.dump(part, request, 5)  # which copies a large array only once
    try:
        child = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
    except OSError:
        return function(*arguments)
    with child:
        try:
            reply, complaint = child.communicate(request.getvalue())
        finally:
            child.kill()
    if child.returncode:
        reason = complaint.decode(errors="replace").strip().rpartition("\n")[2]
        raise LimitError(
            f"the process of a long computation ended with status {child.returncode}: "
            f"{reason or 'the memory may have run out'}"
        )
    succeeded, result = pickle.loads(reply)
    if not succeeded:
        raise result
    return cast(Result, result)


def in_thread(function: Callable[..., Result], *arguments: Any, is_long: bool) -> Result:
    """function(*arguments), if that releases the GIL and ends within seconds: Ctrl-C leaves it behind."""
    if not is_long:
        return function(*arguments)
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(function, *arguments).result()
    finally:
        pool.shutdown(wait=False)
