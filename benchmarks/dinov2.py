"""Draws docs/dinov2.jpg: DINOv2's features of the bundled photo, enlarged by bilinear and by glup.

It needs `transformers`, and downloads facebook/dinov2-small.
"""

import sys
import time

import numpy as np
import torch
from PIL import Image, ImageDraw, ImageOps
from torch.nn.functional import interpolate
from transformers import AutoModel

import glup.torch
from glup.sample import SAMPLE

HEIGHT, WIDTH, PATCH = 448, 672, 14
MEAN, DEVIATION = (torch.tensor(each)[:, None, None] for each in ([0.485, 0.456, 0.406], [0.229, 0.224, 0.225]))


def features_of(guide: torch.Tensor) -> torch.Tensor:
    tokens = AutoModel.from_pretrained("facebook/dinov2-small")((guide - MEAN) / DEVIATION).last_hidden_state
    return tokens[:, 1:].unflatten(1, (HEIGHT // PATCH, WIDTH // PATCH)).permute(0, 3, 1, 2)


def painted(features: torch.Tensor, small: torch.Tensor) -> Image.Image:
    """The first three principal components of the small features, as red, green and blue."""
    vectors = small[0].flatten(1).T
    axes = torch.linalg.svd(vectors - vectors.mean(0), full_matrices=False).Vh[:3].T
    low, high = (vectors @ axes).quantile(torch.tensor([0.01, 0.99]), dim=0)
    colours = (features[0].permute(1, 2, 0) @ axes - low) / (high - low)
    return Image.fromarray((255 * colours.clamp(0, 1)).byte().numpy())


@torch.no_grad()
def main(path: str) -> None:
    photo = ImageOps.fit(Image.open(SAMPLE), (WIDTH, HEIGHT), Image.Resampling.LANCZOS)
    guide = torch.from_numpy(np.array(photo)).permute(2, 0, 1)[None] / 255
    small, panels = features_of(guide), {"photo": photo}
    print("| 384 channels, 48×32 to 672×448 | Time |\n| --- | --- |")
    for name, enlarge in {
        "bilinear": lambda: interpolate(small, (HEIGHT, WIDTH), mode="bilinear"),
        "glup": lambda: glup.torch.upsample(guide, small),
    }.items():
        panels[name] = painted(enlarge(), small)
        start = time.perf_counter()
        enlarge()
        print(f"| {name} | {time.perf_counter() - start:.2f} s |")
    sheet = Image.new("RGB", (3 * WIDTH, HEIGHT))
    for place, (name, panel) in enumerate(panels.items()):
        ImageDraw.Draw(panel).text((12, 8), name, "white", font_size=28, stroke_width=2, stroke_fill="black")
        sheet.paste(panel, (place * WIDTH, 0))
    sheet.save(path, quality=88)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "docs/dinov2.jpg")
