"""Takes frames through the runner, each one's operator running while the frame before it is enlarged."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

from .arrays import as_guide, is_on_gpu
from .calls import Call, ratio_asker
from .request import Request
from .runner import Runner, Started


def results_for(
    request: Request, frames: Iterator[Any], operator: Callable[..., Any]
) -> Generator[tuple[Any, list[str]], None, None]:
    """Each frame's results and notes. A frame is an image, or a tuple of one and further arguments."""
    runner, asks = Runner(request, clip=True), ratio_asker(operator, varies=request.fps is not None)
    calls = (frame if isinstance(frame, tuple) else (frame,) for frame in frames)

    def start(worker: Executor | None, image: Any, *extras: Any) -> Started:
        request.check_device(image)
        return runner.start(*as_guide(image, "a frame"), Call(operator, extras, {}, asks(1 + len(extras), {})), worker)

    if request.device != "cpu":
        from . import gpu

        for image, *extras in calls:
            if is_on_gpu(image):
                yield gpu.run(request, operator, image, tuple(extras)), []
            else:
                yield runner.finish(start(None, image, *extras))
        return
    with ThreadPoolExecutor(1, thread_name_prefix="glup-stream") as worker:
        started = (start(worker, *call) for call in calls)
        current = next(started, None)
        while current is not None:
            try:
                following = next(started, None)
            except Exception:
                yield runner.finish(current)  # The frame before a fault is still owed.
                raise
            yield runner.finish(current)
            current = following
