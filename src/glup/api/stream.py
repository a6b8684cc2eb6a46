"""`stream`: an operator over frames, with its work and glup's side by side."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from glup.errors import InputTypeError

from .accelerate import check_operator, map_images, run_small
from .arrays import as_guide
from .devices import check_on_grid, cuda_calls, refuse_gpu_arrays
from .options import DEVICES, FitOptions, check_choice
from .plan import Plan, fit_pairs, sample
from .steadying import Steadier


def stream(
    frames: Iterable[Any],
    operator: Callable[..., Any],
    *,
    labels: bool = False,
    steady: bool = False,
    device: str = "cpu",
    **fit_options: Any,
) -> Iterator[Any]:
    """Yields the operator's full-size result for each frame, in order, one frame behind the input.

    While the operator works on a frame's small copy, other threads fit that frame and finish the one before.
    The frames are read and the operator is called on the caller's thread, so both may keep state and reuse buffers.

    Parameters
    ----------
    frames : iterable
        Of images, or of tuples of an image and further arguments for the operator.
    operator : callable
        As for `accelerate`.
    labels : bool
        As in `Plan.apply`.
    steady : bool
        Averages sensor noise out of the still parts of the frames first. Results take their fine detail from the
        frames, so without it a matte, a depth map or a smoothed picture flickers more than it would at full size.
    device : {"cpu", "cuda"}
        Where glup's own work is done. With "cuda", frames may be on the GPU: the operator then gets its small
        images there, and the results stay there. Each result comes as soon as its frame is done or queued.
    **fit_options
        As for `fit`, except that `optimize` is off by default: samples that move would make the video flicker.

    Examples
    --------
    >>> import glup, numpy as np
    >>> frames = np.zeros((3, 480, 640, 3), np.uint8)
    >>> [result.shape for result in glup.stream(frames, lambda small: small[..., 0])]
    [(480, 640), (480, 640), (480, 640)]
    """
    options = FitOptions.named({"optimize": False} | fit_options)
    check_choice("device", device, DEVICES)
    check_operator(operator)
    try:
        source = iter(frames)
    except TypeError:
        raise InputTypeError(f"frames is of type {type(frames).__name__}; pass an iterable of images") from None
    steadier = Steadier() if steady else None
    if device == "cuda":
        check_on_grid(options, "the device 'cuda'")
        return cuda_calls().stream(source, operator, options, labels, steadier)
    return _results(source, partial(_start, operator=operator, options=options, labels=labels, steadier=steadier))


def _results(frames: Iterator[Any], start: Callable[[ThreadPoolExecutor, Any], Future[Any]]) -> Iterator[Any]:
    with ThreadPoolExecutor(1, thread_name_prefix="glup-stream") as worker:
        started = (start(worker, frame) for frame in frames)
        current = next(started, None)
        while current is not None:
            try:
                following = next(started, None)
            except Exception:
                yield current.result()  # The frame before a fault is still owed.
                raise
            yield current.result()
            current = following


def _start(
    worker: ThreadPoolExecutor,
    frame: Any,
    operator: Callable[..., Any],
    options: FitOptions,
    labels: bool,
    steadier: Steadier | None,
) -> Future[Any]:
    """Returns once the frame is no longer needed, with its result on the way."""
    image, *extras = frame if isinstance(frame, tuple) else (frame,)
    refuse_gpu_arrays(image)
    guide, packaging = as_guide(image, "a frame")
    if steadier:
        guide = steadier.steadied(guide)
    sampled = sample(guide, options)
    if steadier:
        sampled = replace(sampled, small=steadier.held(sampled.small))
    fitting = worker.submit(fit_pairs, guide, sampled, options)
    if options.moves_samples:
        fitting.result()
    result = run_small(operator, sampled, packaging, tuple(extras), {})
    return worker.submit(map_images, partial(Plan(fitting.result(), packaging).apply, labels=labels), result)
