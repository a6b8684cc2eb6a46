"""Gives each sample a model of the result around it, from the features and the networks' verdict on it."""

from typing import Any, NamedTuple

import numpy as np

from glup.kinds.network import shipped
from glup.kinds.tiles import by_tiles, widened

from .features import BLOCK, Features, block_features, features
from .gains import IDENTITY
from .planes import window
from .warping import magnified

# A sample counts as wholly kept below the first likelihood that it is new, and as wholly new above the second.
KEPT, NEW = 0.15, 0.75
# The planes of a model that takes all from the enlargement.
ALL_NEW = np.array([0, 0, 0, *-IDENTITY.ravel(), 1], np.float32)[:, None, None]


class Model(NamedTuple):
    """result = photo + offset + gain · photo + new · enlargement. All zeros give the photo's own pixels."""

    offset: Any
    gain: Any
    new: Any

    @classmethod
    def of(cls, planes: np.ndarray) -> "Model":
        """Views of 13 planes."""
        return cls(planes[:3], planes[3:12].reshape(3, 3, *planes.shape[1:]), planes[12])


def judge_into(models: np.ndarray, small: np.ndarray, edit: np.ndarray) -> None:
    """Writes the planes of every sample's `Model`."""
    gain, inputs = block_features(small, edit)
    context, judge = (shipped("edit")[name] for name in ("context", "judge"))
    setting = magnified(
        context(window(inputs, *(widened(range(size), context.halo) for size in inputs.shape[1:])))
        .transpose(2, 0, 1)
        .copy(),
        BLOCK,
    )
    inner = np.s_[..., judge.halo : -judge.halo, judge.halo : -judge.halo]

    def tile(rows: range, columns: range) -> None:
        area = widened(rows, judge.halo), widened(columns, judge.halo)
        found = features(small, edit, gain, *area)
        verdict = judge(np.concatenate([found.inputs, setting(*area)])).transpose(2, 0, 1).copy()
        new = np.clip((0.5 + 0.5 * np.tanh(verdict[0] / 2) - KEPT) / (NEW - KEPT), 0, 1)
        before, after = (window(planes, rows, columns) for planes in (small, edit))
        model = modelled(before, after, Features(*(part[inner] for part in found)), verdict[1:], new, IDENTITY)
        for whole, part in zip(Model.of(models), model, strict=True):
            whole[..., rows.start : rows.stop, columns.start : columns.stop] = part

    by_tiles(tile, small.shape[1:], (128, 256))


def modelled(small: Any, edit: Any, found: Features, shares: Any, new: Any, identity: Any) -> Model:
    """The judge's shares mix the gains, and say how much of each misfit is the generator's noise, in grey and in hue.

    Training runs this on tensors.
    """
    gain = shares[0] * found.near + (1 + shares[1]) * found.wide + shares[2] * found.wide.mean(1)[:, None]
    gain = (gain + identity * (shares[3] + shares[4] * found.ratio)) * (1 - new)
    noise = sum(
        in_hue * misfit + (in_grey - in_hue) * misfit.mean(0)
        for misfit, in_grey, in_hue in zip(found.misfits, shares[5:8], shares[8:11], strict=True)
    )
    return Model((1 - new) * (edit - noise) - (gain * small).sum(1), gain - identity, new)
