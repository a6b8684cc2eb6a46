"""ComfyUI's IMAGE and MASK batches, to and from the arrays that glup takes one at a time."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from glup import GlupError


def images(batch: Tensor | None, name: str) -> Tensor | None:
    """An IMAGE is (B, H, W, C). Some packs leave the channels or the batch out."""
    if batch is None or batch.ndim == 4:
        return batch
    if batch.ndim == 3:
        return batch[None] if batch.shape[2] <= 4 else batch[..., None]
    raise GlupError(f"{name} has shape {tuple(batch.shape)}, but an IMAGE is (batch, height, width, channels)")


def masks(batch: Tensor | None, name: str) -> Tensor | None:
    """A MASK is (B, H, W). Some packs leave the batch out, or add an axis for its one channel."""
    if batch is None or batch.ndim == 3:
        return batch
    if batch.ndim == 2:
        return batch[None]
    if batch.ndim == 4 and 1 in (batch.shape[1], batch.shape[3]):
        return batch[:, 0] if batch.shape[1] == 1 else batch[..., 0]
    raise GlupError(f"{name} has shape {tuple(batch.shape)}, but a MASK is (batch, height, width)")


def as_they_are(items: Sequence[Any] | None, name: str) -> Sequence[Any] | None:
    return items


def boxes(text: str) -> list[tuple[float, ...]] | None:
    """Boxes between semicolons, which make a batch."""
    try:
        return [tuple(map(float, box.split(","))) for box in text.split(";") if box.strip()] or None
    except ValueError:
        raise GlupError(f"the region is {text!r}; write left, top, right and bottom, as in 100,50,612,562") from None


def common_length(batches: dict[str, Sequence[Any] | Tensor | None]) -> int:
    """A shorter batch is repeated until it is as long as the longest, as by ComfyUI's own nodes."""
    lengths = {name: len(batch) for name, batch in batches.items() if batch is not None}
    for name, length in lengths.items():
        if length == 0:
            raise GlupError(f"{name} is an empty batch; the node before this one found nothing")
    return max(lengths.values())


def item(batch: Sequence[Any] | Tensor | None, number: int) -> Any:
    """A tensor comes as float32 in the host's memory, and is not copied if it already is."""
    chosen = None if batch is None else batch[number % len(batch)]
    if not isinstance(chosen, Tensor):
        return chosen
    values = chosen.detach().cpu().float()
    return (values / 255 if chosen.dtype == torch.uint8 and values.max() > 1 else values).numpy()


def resized(mask: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    planes = torch.from_numpy(mask)[None, None]
    return torch.nn.functional.interpolate(planes, size, mode="bilinear", antialias=True)[0, 0].numpy()


def stacked(results: Iterable[tuple[Any, ...]], length: int) -> tuple[Any, ...]:
    """A tensor for each output that is an array, filled as the results come, and a list for any other."""
    outputs: list[Any] = []
    for number, result in enumerate(results):
        outputs = outputs or [_room_for(part, length) for part in result]
        for output, part in zip(outputs, result, strict=True):
            if isinstance(part, np.ndarray) and part.shape != output.shape[1:]:
                raise GlupError("the results differ in size, which those of one batch can't; run them one at a time")
            if isinstance(part, np.ndarray) and part.shape != output.shape[1:]:
                raise GlupError("the results differ in size, and a batch can't; pass one image at a time")
            output[number] = part
    return tuple(torch.from_numpy(output) if isinstance(output, np.ndarray) else output for output in outputs)


def _room_for(part: Any, length: int) -> np.ndarray | list[Any]:
    return np.empty((length, *part.shape), np.float32) if isinstance(part, np.ndarray) else [None] * length
