"""An operator as the user named it, in a form that can be sent to another machine and compared between runs."""

import sys
import threading
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from glup.jobs.journal import stamp
from glup.operators import Operator, load_operator
from glup.operators.adapters.command import split

_one_at_a_time = threading.RLock()


@dataclass(frozen=True)
class OperatorRecipe:
    spec: str
    settings: tuple[tuple[str, str], ...] = ()
    folder: Path = field(default_factory=Path.cwd, repr=False)
    """Where the user typed it, which its relative paths start from."""
    matte: bool = False
    """Whether its result is wanted as one."""

    def load(self) -> Operator:
        """The operator, loaded once for as long as its files stay the same."""
        with self.turn():
            return _load(self, tuple(map(stamp, self.files())))

    def files(self) -> tuple[Path, ...]:
        """The script, model, weights or other files that it names."""
        words = [self.spec, self.spec.rpartition(":")[0], *(value for _, value in self.settings)]
        if self.spec.startswith("cmd:"):
            with suppress(ValueError):
                words += split(self.spec.removeprefix("cmd:"))
        elif module := sys.modules.get(self.spec.rpartition(":")[0]):
            words.append(getattr(module, "__file__", None) or "")
        paths = []
        for word in words:
            with suppress(OSError, ValueError, RuntimeError):  # Not every setting can be a file's name.
                if (path := self.folder / Path(word).expanduser()).is_file():
                    paths.append(path)
        return tuple(paths)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """A turn to run operators, which need not be thread-safe, in the user's folder where this machine has it."""
        with _one_at_a_time, chdir(self.folder) if self.folder.is_dir() else nullcontext():
            yield


@lru_cache(maxsize=4)
def _load(recipe: OperatorRecipe, stamps: object) -> Operator:
    operator = load_operator(recipe.spec, dict(recipe.settings), recipe.matte)

    def in_turn(*arguments: Any, **keywords: Any) -> Any:
        with recipe.turn():
            return operator.function(*arguments, **keywords)

    return replace(operator, function=in_turn)
