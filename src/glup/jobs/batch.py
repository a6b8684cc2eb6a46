"""Many jobs into one folder. A job that fails doesn't stop the rest, and one that is up to date is not run."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event, Lock

from glup.errors import GlupError
from glup.files.atomic import remove_drafts
from glup.jobs.job import Advance, Job, no_progress
from glup.jobs.journal import Journal, fingerprint
from glup.operators.operator import one_line

_first_job, _imported = Lock(), Event()


@dataclass(frozen=True)
class Outcome:
    warnings: Sequence[str] = ()
    failure: str | None = None


@dataclass
class Summary:
    written: int = 0
    up_to_date: int = 0
    failures: dict[Path, str] = field(default_factory=dict)


Dispatcher = Callable[[Sequence[Job]], Iterator[tuple[Job, Outcome]]]


def run_batch(
    jobs: Sequence[Job],
    folder: Path,
    dispatch: Dispatcher,
    report: Callable[[Job, Outcome, int, int], None],
    force: bool,
) -> Summary:
    """Calls `report(job, outcome, done, total)` as each job ends."""
    summary, journal = Summary(), Journal(folder)
    inputs = {_identity(path) for job in jobs for path in job.inputs} - {None}
    # Taken before the work, so that an input that changes meanwhile is out of date next time.
    fingerprints = {job.output: fingerprint(job.recipe, job.inputs) for job in jobs}
    due = []
    for job in jobs:
        if _identity(job.output) in inputs:
            summary.failures[job.source] = f"{job.output} is an input, and glup never overwrites one"
        elif (
            not force
            and journal.is_current(job.output, fingerprints[job.output])
            and all(map(Path.is_file, job.by_products))
        ):
            summary.up_to_date += 1
        else:
            due.append(job)
    for done, (job, outcome) in enumerate(dispatch(due) if due else (), start=1):
        if outcome.failure:
            summary.failures[job.source] = outcome.failure
        else:
            summary.written += 1
            journal.record(job.output, fingerprints[job.output])
        report(job, outcome, done, len(due))
    remove_drafts(job.output for job in jobs)
    return summary


def on_threads(count: int) -> Dispatcher:
    """While one job computes, the others decode and encode."""

    def dispatch(jobs: Iterable[Job]) -> Iterator[tuple[Job, Outcome]]:
        stopping = Event()

        def stop_if_asked(done: float, total: float) -> None:
            if stopping.is_set():
                raise InterruptedError

        pool, ended = ThreadPoolExecutor(count), SimpleQueue[Future[Outcome]]()
        try:
            futures = {pool.submit(attempt, job, stop_if_asked): job for job in jobs}
            for future in futures:
                future.add_done_callback(ended.put)
            while futures:
                try:
                    future = ended.get(timeout=0.2)  # On Windows, Ctrl-C doesn't end a wait.
                except Empty:
                    continue
                yield futures.pop(future), future.result()
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)

    return dispatch


def attempt(job: Job, advance: Advance = no_progress) -> Outcome:
    """Until one has succeeded, a process's jobs take turns: threads that import Numba at once can break it."""
    with _first_job:
        if not _imported.is_set():
            return _attempt(job, advance)
    return _attempt(job, advance)


def _attempt(job: Job, advance: Advance) -> Outcome:
    try:
        advance(0, 1)  # The batch may have been stopped while this job waited.
        outcome = Outcome(warnings=job(advance))
        _imported.set()
        return outcome
    except Exception as error:
        return Outcome(failure=explain(error))


def explain(error: BaseException) -> str:
    """One line for any error."""
    if isinstance(error, MemoryError):
        return "out of memory; try --strips, or a larger --ratio"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if not isinstance(error, GlupError):
        return one_line(error)
    return re.sub(r'\bkind="(\w+)"', r"--kind \1", " ".join(str(error).splitlines()))


def _identity(path: Path) -> tuple[int, int] | Path | None:
    with suppress(OSError):
        status = path.stat()
        # Some of Windows' network drives number every file 0.
        return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()
    return None
