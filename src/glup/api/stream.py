"""`stream`: an operator over frames, with its work and glup's side by side."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from typing import Any, Unpack

from glup.engine.calls import check_operator
from glup.engine.frames import check_stateless, results_for
from glup.engine.request import OperatorKeywords, Request
from glup.errors import InputTypeError, warn


def stream(
    frames: Iterable[Any],
    operator: Callable[..., Any],
    *,
    fps: float | None = None,
    every: int | str = 1,
    steady: bool = False,
    **options: Unpack[OperatorKeywords],
) -> Iterator[Any]:
    """Yields the operator's full-size result for each frame, in order.

    While the operator works on a frame's small copy, other threads fit that frame and finish the one before.
    So the results are one frame behind the input.
    The frames are read and the operator is called on the caller's thread, so both may keep state and reuse buffers.

    Parameters
    ----------
    frames : iterable
        Of images, or of tuples of an image and further arguments for the operator.
    operator : callable
        As for `accelerate`.
    fps : float, optional
        In place of a ratio: use the lowest at which the operator and glup keep up with this many frames a second.
        The first frames are coarser, while the operator's cost is learned from a very small size up.
    every : int or "auto"
        The operator sees only frames 0, `every`, 2 × `every` and so on, the last, and both sides of each cut. The
        results between these key frames follow the motion, and come once the later one is done. With `fps`, "auto"
        chooses the number. An operator whose attribute `stateful` is true needs every frame, and is refused.
    steady : bool
        Takes out the flicker that sensor noise and a wavering model cause, following the motion. Results take their
        fine detail from the frames, so without it a matte, a depth map or a smoothed picture flickers more than it
        would at full size.
    **options
        As for `accelerate`, except that `optimize` is off by default: samples that move would make the video flicker.
        With `framing="auto"`, the first result that shows anything settles it for all. With `device="cuda"`, frames may
        be on the GPU: the operator then gets its small images there, and the results stay there. Each of those comes
        as soon as its frame is done or queued.

    Examples
    --------
    >>> import glup, numpy as np
    >>> frames = np.zeros((3, 480, 640, 3), np.uint8)
    >>> [result.shape for result in glup.stream(frames, lambda small: small[..., 0])]
    [(480, 640), (480, 640), (480, 640)]
    """
    request = Request.of(options, OperatorKeywords, fps=fps, every=every, steady=steady, optimize=False)
    request.check_device()
    check_operator(operator)
    check_stateless(request, "the operator", getattr(operator, "stateful", False))
    try:
        source = iter(frames)
    except TypeError:
        raise InputTypeError(f"frames is of type {type(frames).__name__}; pass an iterable of images") from None
    return _warning(results_for(request, source, operator))


def _warning(results: Generator[tuple[Any, list[str]], None, None]) -> Iterator[Any]:
    with closing(results):
        for result, notes in results:
            warn(notes)
            yield result
