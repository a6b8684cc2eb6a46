"""Undoes an encoder's claim to real-time priority.

For root, as in most containers, SVT-AV1 puts its own threads and the one that opened it above all else on the machine.
The caller's later threads and child processes would inherit that.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def keeping_priority() -> Iterator[None]:
    if sys.platform != "linux":
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield
    finally:
        claimed = os.sched_getscheduler(0)
        if claimed != policy:
            os.sched_setscheduler(0, policy, priority)
            for thread in (int(task.name) for task in Path("/proc/self/task").glob("*")):
                with suppress(ProcessLookupError):
                    if os.sched_getscheduler(thread) == claimed:
                        os.sched_setscheduler(thread, policy, priority)
