"""Fit a photo once, and later apply an edit of its small image. The plan file carries all that the output needs."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from glup.api.plan import fit
from glup.engine import planfile
from glup.engine.fitting import FitKeywords
from glup.engine.placement import looks_turned
from glup.errors import FileError, InputError, describe
from glup.files import formats
from glup.files.atomic import check_writable, replacing
from glup.files.images import Picture, check_size, write_image
from glup.files.metadata import Metadata
from glup.jobs.guides import Guide, GuideFile
from glup.jobs.job import Advance, no_progress
from glup.jobs.options import Options
from glup.jobs.results import page_warnings
from glup.jobs.target_files import open_target, read_target
from glup.jobs.upsample import UpsampleJob

_BLOBS = ("profile", "exif", "xmp", "iptc")


def fit_file(source: Path, output: Path, small: Path | None, options: Options) -> list[str]:
    """Writes the plan and the small image, and returns any warnings."""
    check_writable(output, [source])
    if formats.can_write(output.suffix):
        raise InputError(f"-o names the plan, and {output} names an image; write -o photo.glup --small {output}")
    if small:
        check_writable(small, [source])
        small_format = formats.output_format(small)
    file = GuideFile(source, options.pixel_limit)
    photo = file.read()
    plan = fit(photo.pixels, **{name: getattr(options.request, name) for name in FitKeywords.__annotations__})
    warnings = page_warnings(file)
    with replacing(output) as draft:  # The earlier plan stays, unless its small image is replaced too.
        with draft.open("wb") as stream:
            plan.save(stream, attachments=_attachments(photo))
        if small:
            # Where the profile can't go along, the numbers still stay the photo's own, as `apply` takes them to be.
            metadata = Metadata(photo.profile if small_format.profile else None, bits=photo.metadata.bits)
            warnings += write_image(small, plan.small, Picture(plan.small, None, metadata), quality=100)
    return warnings


class ApplyJob(UpsampleJob):
    """Its source is a plan file."""

    def __call__(self, advance: Advance = no_progress) -> list[str]:
        request, (sampler, attachments) = self._checked_request(), planfile.read(self.source)
        file, size = open_target(self.partners["target"], self.options), sampler.sampled.grid.small_shape
        check_size(self.output, sampler.shape)
        picture, lines = read_target(file, sampler.shape, request)
        if (
            (shape := picture.pixels.shape[:2]) != size
            and request.kind.uses_samples
            and not request.chosen("framing", "region")
        ):
            remedy = "rotate it back" if looks_turned(size, shape) else "edit it without resizing or cropping"
            raise InputError(
                f"{file.name} is {describe(shape)} but the small image of {self.source} is {describe(size)}; {remedy}"
            )
        try:
            alpha, metadata = _from_attachments(attachments, sampler.shape)
        except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
            raise FileError(
                f"{self.source} is damaged: its photo's metadata can't be read; fit the photo again"
            ) from error
        guide = Guide(sampler.rows, None if alpha is None else alpha[..., None], metadata)
        return lines + page_warnings(file) + self._write(request, guide, file, picture, None, sampler)


def _attachments(photo: Picture) -> dict[str, bytes]:
    metadata = photo.metadata
    attachments = {name: blob for name in _BLOBS if (blob := getattr(metadata, name))}
    facts: dict[str, object] = {"resolution": metadata.resolution, "texts": metadata.texts, "bits": metadata.bits}
    if photo.alpha is not None:
        attachments["alpha"], facts["alpha_dtype"] = photo.alpha.tobytes(), photo.alpha.dtype.str
    return attachments | {"photo": json.dumps(facts).encode()}


def _from_attachments(attachments: Mapping[str, bytes], shape: tuple[int, int]) -> tuple[np.ndarray | None, Metadata]:
    """A plan that was saved from Python has none of them."""
    facts = json.loads(attachments.get("photo", b"{}"))
    profile, exif, xmp, iptc = (attachments.get(name) for name in _BLOBS)
    texts = {keyword: str(text) for keyword, text in facts.get("texts", {}).items()}
    metadata = Metadata(
        profile, exif, xmp, iptc, texts=texts, bits=facts["bits"] if facts.get("bits") in (10, 12) else None
    )
    if facts.get("resolution"):
        across, down = map(float, facts["resolution"])
        metadata = replace(metadata, resolution=(across, down))
    if "alpha" not in attachments:
        return None, metadata
    dtype = np.dtype(facts["alpha_dtype"])
    if dtype.kind not in "uif":
        raise TypeError(dtype)
    return np.frombuffer(attachments["alpha"], dtype).reshape(shape), metadata
