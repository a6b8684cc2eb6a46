"""Fit a photo once, and later apply an edit of its small image. The plan file carries all that the output needs."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

import glup
from glup.errors import FileError, InputError, describe
from glup.files import formats
from glup.files.atomic import check_writable, replacing
from glup.files.images import ImageFile, Picture, check_size, write_image, write_strips
from glup.files.metadata import Metadata
from glup.jobs.guides import GuideFile
from glup.jobs.options import Options
from glup.jobs.results import page_warnings
from glup.jobs.targets import Target, looks_turned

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
    plan = glup.fit(photo.pixels, optimize=options.optimize, **options.fitting(file.shape))
    warnings = page_warnings(file)
    with replacing(output) as draft:  # The earlier plan stays, unless its small image is replaced too.
        with draft.open("wb") as stream:
            plan.save(stream, attachments=_attachments(photo))
        if small:
            # Where the profile can't go along, the numbers still stay the photo's own, as `apply` takes them to be.
            metadata = Metadata(photo.profile if small_format.profile else None, bits=photo.metadata.bits)
            warnings += write_image(small, plan.small, Picture(plan.small, None, metadata), quality=100)
    return warnings


def apply_file(plan_path: Path, edited: Path, output: Path, labels: bool, quality: int | None) -> list[str]:
    """Writes the full-size edit, and returns any warnings."""
    check_writable(output, [plan_path, edited])
    plan, file = glup.load(plan_path), ImageFile(edited)
    small = plan.small
    check_size(output, plan.shape)
    if file.shape != small.shape[:2]:
        remedy = "rotate it back" if looks_turned(small.shape, file.shape) else "edit it without resizing or cropping"
        raise InputError(
            f"{edited} is {file.size_text} but the small image of {plan_path} is {describe(small.shape)}; {remedy}"
        )
    try:
        alpha, metadata = _from_attachments(plan.attachments, plan.shape)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError) as error:
        raise FileError(f"{plan_path} is damaged: its photo's metadata can't be read; fit the photo again") from error
    target = Target(file.read_indices() if labels else file.read(), Picture(small, None, metadata), labels)
    picture = target.picture(plan.apply(target.array, labels=labels), Picture(small, alpha, metadata))
    return page_warnings(file) + write_strips(output, [picture], plan.shape[0], target.array, quality)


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
