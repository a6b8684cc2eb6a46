"""DINOv2's features of the bundled photo, and classes of them, for pictures.py.

It needs `transformers`, and downloads the model.
"""

import numpy as np
import torch
from PIL import Image, ImageOps
from scipy.cluster.vq import kmeans2
from torch.nn.functional import interpolate
from transformers import AutoModel

import glup.torch
from glup.sample import SAMPLE

HEIGHT, WIDTH, PATCH = 448, 672, 14
PALETTE = np.array([[230, 60, 40], [40, 110, 240], [250, 220, 40], [30, 190, 90]])
MEAN, DEVIATION = (torch.tensor(each)[:, None, None] for each in ([0.485, 0.456, 0.406], [0.229, 0.224, 0.225]))


def features_of(guide: torch.Tensor) -> torch.Tensor:
    tokens = AutoModel.from_pretrained("facebook/dinov2-small")((guide - MEAN) / DEVIATION).last_hidden_state
    return tokens[:, 1:].unflatten(1, (HEIGHT // PATCH, WIDTH // PATCH)).permute(0, 3, 1, 2)


def painted(features: torch.Tensor, small: torch.Tensor) -> np.ndarray:
    """The first three principal components of the small features, as red, green and blue."""
    vectors = small[0].flatten(1).T
    axes = torch.linalg.svd(vectors - vectors.mean(0), full_matrices=False).Vh[:3].T
    low, high = (vectors @ axes).quantile(torch.tensor([0.01, 0.99]), dim=0)
    colours = (features[0].permute(1, 2, 0) @ axes - low) / (high - low)
    return (255 * colours.clamp(0, 1)).byte().numpy()


def clustered(small: torch.Tensor) -> torch.Tensor:
    """Scores for the nearest of a few means. They stand in for a segmentation network's."""
    vectors = small[0].flatten(1).T
    means, _ = kmeans2(vectors.numpy(), len(PALETTE), minit="++", seed=0)
    return -torch.cdist(torch.from_numpy(means), vectors).square().view(1, -1, *small.shape[2:])


@torch.no_grad()
def panels(kind: str) -> dict[str, np.ndarray]:
    photo = np.array(ImageOps.fit(Image.open(SAMPLE), (WIDTH, HEIGHT), Image.Resampling.LANCZOS))
    guide = torch.from_numpy(photo).permute(2, 0, 1)[None] / 255
    small = features_of(guide) if kind == "features" else clustered(features_of(guide))
    results = interpolate(small, (HEIGHT, WIDTH), mode="bilinear"), glup.torch.upsample(guide, small, kind=kind)
    if kind == "features":
        plain, ours = (painted(result, small) for result in results)
    else:
        plain, ours = (
            np.uint8(0.55 * photo + 0.45 * PALETTE[ids]) for ids in (results[0][0].argmax(0), results[1][0, 0].long())
        )
    return {"Photo": photo, "Bilinear": plain, "glup": ours}
