"""`cmd:PROGRAM ARGS {in} {out}`: any program that reads one image file and writes another."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from glup.errors import FileError, InputError, OperatorError, describe
from glup.files.conversion import change_depth
from glup.operators.adapters.resizing import at_size_of, same_aspect
from glup.operators.operator import Operator, SideImage
from glup.operators.parameters import Parameter, path_of

# A name in braces, and for a file perhaps its format: {in}, {out.tif}, {mask}.
PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)(\.\w+)?\}")
EXAMPLE = '"cmd:convert {in} -negate {out}"'
MESSAGE_LIMIT = 600


def command_operator(command: str) -> Operator:
    """Any other name in braces can come from `--set` or `--with`. Without either, it reaches the program as it is."""
    words = split(command)
    names = {match[1]: None for word in words for match in PLACEHOLDER.finditer(word)}
    if missing := [f"{{{name}}}" for name in ("in", "out") if name not in names]:
        raise InputError(f"the command has no {' and no '.join(missing)}; say where the files go, as in {EXAMPLE}")
    if len({match[0] for word in words for match in PLACEHOLDER.finditer(word) if match[1] == "out"}) > 1:
        raise InputError("the command has {out} in two formats; write it the same way each time")
    if not shutil.which(words[0]):
        raise InputError(f"there is no program {words[0]!r} to run; install it, or give its whole path")

    def call(image: np.ndarray, ratio: float, /, **values: Any) -> np.ndarray:
        result = run_on_files(words, {**values, "in": image, "ratio": f"{ratio:.4g}"})
        if not same_aspect(result.shape, image.shape):
            raise OperatorError(
                f"{words[0]} made a {describe(result.shape)} image from a {describe(image.shape)} one; "
                "it must keep the view, without cropping or turning it"
            )
        if result.dtype == np.uint32 and image.dtype.kind == "f":  # As ImageMagick writes 32 bits.
            result = change_depth(result, np.float32)
        return at_size_of(image, result)

    others = [name for name in names if name not in ("in", "out", "ratio")]
    return Operator(
        words[0],
        "An outside program.",
        call,
        parameters=tuple(Parameter(name, None, f"the text for {{{name}}}") for name in others),
        sides=tuple(SideImage(name, f"the image for {{{name}}}", required=False) for name in others),
    )


def split(command: str) -> list[str]:
    """Words as a shell quotes them. Nothing else of a shell applies."""
    try:
        # On Windows a backslash is part of a path, and escapes nothing.
        words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
    except ValueError as error:
        raise InputError(f"can't split the command into words ({error}); check its quotes") from None
    if not words:
        raise InputError(f"the command is empty; write it as in {EXAMPLE}")
    return [str(path_of(words[0])) if words[0].startswith("~") else words[0], *words[1:]]


def run_on_files(words: list[str], values: dict[str, Any]) -> np.ndarray:
    from glup.files.images import read_image, write_image

    with tempfile.TemporaryDirectory(prefix="glup-", ignore_cleanup_errors=True) as folder:
        paths: dict[str, Path] = {}

        def fill(match: re.Match[str]) -> str:
            name, value = match[1], values["in"] if match[1] == "out" else values.get(match[1])
            if not isinstance(value, np.ndarray):
                return match[0] if value is None else value + (match[2] or "")
            paths[name] = Path(folder, name + (match[2] or (".png" if value.dtype.kind in "bu" else ".tif")))
            if name != "out":
                write_image(paths[name], value, quality=100 if match[2] else None)
            return str(paths[name])

        message = run([PLACEHOLDER.sub(fill, word) for word in words])
        if not paths["out"].exists():
            remedy = f"it said: {message}" if message else "check its arguments"
            raise OperatorError(f"{words[0]} wrote nothing to {{out}}; {remedy}")
        try:
            return read_image(paths["out"]).stacked()
        except FileError as error:
            reason = str(error).replace(str(paths["out"]), "{out}")
            raise OperatorError(f"{words[0]} wrote no image; {reason}") from error


def run(words: list[str]) -> str:
    """Runs a program to its end, and returns the last of what it said, in one line."""
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, check=False)
    except OSError as error:
        raise OperatorError(f"can't start {words[0]}: {error.strerror}") from error
    message = " ".join((done.stderr.strip() or done.stdout).decode(errors="replace").split())
    message = "".join(filter(str.isprintable, message[-MESSAGE_LIMIT:]))
    if done.returncode:
        code = done.returncode
        how = f"failed with status {code}" if code > 0 else f"was stopped by a signal ({signal.strsignal(-code)})"
        raise OperatorError(f"{words[0]} {how}: {message or 'it gave no message'}")
    return message
