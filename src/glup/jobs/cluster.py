"""Runs a batch on Dask workers, which read and write the same storage as the machine that asks."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from glup.errors import GlupError, require
from glup.jobs.batch import Dispatcher, Outcome, attempt, explain
from glup.jobs.job import Job

_CONNECT_SECONDS = 10
_FATAL = Outcome(failure="every worker that took it died; it may need more memory than they have")


def on_cluster(address: str, say: Callable[[str], None]) -> Dispatcher:
    """Dask gives a dead worker's jobs to another. A job may so run twice, which atomic writing makes harmless."""
    distributed = require("distributed", "cluster", "--scheduler")
    # What matters of its log reaches the user as errors of ours.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", module="distributed")

    def dispatch(jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise GlupError(
                f"can't reach a Dask scheduler at {address} ({explain(error)}); "
                "start one with `dask scheduler`, and give the address that it prints"
            ) from error
        with client:
            if not client.nthreads():
                say(f"waiting for a worker; start one with: dask worker {address}")
            suspects = []
            for job, outcome in outcomes(client, jobs):
                if outcome is _FATAL and len(jobs) > 1:
                    suspects.append(job)
                else:
                    yield job, outcome
            # Dask blames every job that a worker held when it died. Alone, only the one that killed it fails.
            for job in suspects:
                yield from outcomes(client, [job])

    def outcomes(client: Any, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        futures = client.map(attempt, [job.absolute() for job in jobs], pure=False)
        by_key = {future.key: job for future, job in zip(futures, jobs, strict=True)}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _FATAL
            except Exception as error:
                if future.cancelled() or client.status != "running":
                    raise GlupError(f"lost the scheduler at {address}; run again to do what is left") from error
                outcome = Outcome(failure=f"a worker couldn't start it ({explain(error)}); is glup installed there?")
            yield by_key[future.key], outcome

    return dispatch
