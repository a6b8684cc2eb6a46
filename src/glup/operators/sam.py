"""SAM 2 (Ravi et al. 2024) through Transformers: from points and a box to a mask's logits, in a photo or a clip."""

import importlib.util
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from glup.errors import FileError, require
from glup.operators.adapters.hub import Repository, is_repository
from glup.operators.adapters.resizing import resized
from glup.operators.operator import one_line
from glup.operators.parameters import path_of
from glup.operators.pixels import as_rgb, unit_colours
from glup.operators.waiting import explained_progress

DEFAULT_MODEL = "facebook/sam2.1-hiera-tiny"
SIDE = 1024
"""Every image is stretched to a square of this side, and its logits have a quarter of it."""

_MEAN, _STD = np.array([(0.485, 0.456, 0.406), (0.229, 0.224, 0.225)], np.float32)
_LIBRARIES = "torch", "transformers"
_loading = threading.Lock()

Point = tuple[float, float]
Progress = Callable[[float], object]
"""It is told the share of the work that is done."""


class Prompt(NamedTuple):
    """Places are (x, y), as shares of the image's width and height."""

    points: tuple[Point, ...] = ()
    excluded: tuple[Point, ...] = ()
    corners: tuple[Point, ...] = ()
    """The top left and bottom right of a box, or none."""

    def tensors(self, device: Any) -> tuple[Any, Any]:
        """The places and their labels, as SAM 2 was trained on them."""
        import torch

        labels = [2, 3][: len(self.corners)] + [1] * len(self.points) + [0] * len(self.excluded)
        # The model adds half a pixel.
        places = torch.tensor([[[*self.corners, *self.points, *self.excluded]]], dtype=torch.float32) * SIDE - 0.5
        return places.to(device), torch.tensor([[labels]], dtype=torch.int32, device=device)


def is_installed() -> bool:
    return all(map(importlib.util.find_spec, _LIBRARIES))


def fetch(name: str, progress: Progress | None = None) -> Path:
    """A model's folder. If no door shows a download's progress, the hub's own bar does."""
    for library in () if is_installed() else _LIBRARIES:
        require(library, "select", "select")
    if (folder := path_of(name)).is_dir():
        return folder
    if not is_repository(name):
        raise FileError(f"there is no folder {name}; name one, or a SAM 2 on Hugging Face such as {DEFAULT_MODEL}")
    repository = Repository(name, "select")
    repository.needed("config.json")
    return repository.needed("model.safetensors", progress or explained_progress(f"downloading {name}")).parent


class Encoded:
    """A photo that the model has seen, which is nearly all of the work. Any number of prompts may follow."""

    def __init__(self, folder: Path, image: np.ndarray, progress: Progress | None = None) -> None:
        self._model = model = _load(folder, "Sam2Model")
        with _watching(model.vision_encoder, progress):
            self._embeddings = model.get_image_embeddings(_tensor(image, model.device))

    def logits(self, prompt: Prompt, earlier: np.ndarray | None = None) -> np.ndarray:
        """`earlier` holds the logits from before the prompt's last click."""
        import torch

        device = self._model.device
        places, labels = prompt.tensors(device)
        with torch.inference_mode():
            found = self._model(
                image_embeddings=self._embeddings,
                input_points=places,
                input_labels=labels,
                input_masks=None if earlier is None else torch.tensor(earlier[None, None], device=device),
                # One point may mean a part or the whole, so the model offers three masks, and rates them.
                multimask_output=labels.numel() == 1,
            )
        return _array(found.pred_masks[0, 0, found.iou_scores.argmax()])


class Tracker:
    """Follows what a prompt points at in the first frame, by the model's memory of the frames so far."""

    def __init__(self, folder: Path, prompt: Prompt) -> None:
        from transformers import Sam2VideoInferenceSession

        self._model, self._count = _load(folder, "Sam2VideoModel"), 0
        device = self._model.device
        self._session = session = Sam2VideoInferenceSession(
            inference_device=device, inference_state_device=device, dtype=self._model.dtype
        )
        places, labels = prompt.tensors(device)
        session.add_point_inputs(session.obj_id_to_idx(0), 0, {"point_coords": places, "point_labels": labels})
        session.obj_with_new_inputs = [0]

    def logits(self, frame: np.ndarray) -> np.ndarray:
        model, session, index = self._model, self._session, self._count
        found = model(inference_session=session, frame_idx=index, frame=_tensor(frame, model.device))
        self._count += 1
        # A session would keep every frame and every result, though the model looks only so far back.
        session.processed_frames = {}
        results = session.output_dict_per_obj[0]["non_cond_frame_outputs"]
        results.pop(index - max(model.config.max_object_pointers_in_encoder, model.config.num_maskmem), None)
        return _array(found.pred_masks[0, 0])


def _load(folder: Path, architecture: str) -> Any:
    with _loading:
        return _loaded(folder, architecture)


@lru_cache(maxsize=2)
def _loaded(folder: Path, architecture: str) -> Any:
    torch, transformers = (require(library, "select", "select") for library in _LIBRARIES)
    try:
        with _quietly(transformers.utils.logging):
            kind = transformers.AutoConfig.from_pretrained(folder, trust_remote_code=False).model_type
            if kind not in ("sam2", "sam2_video"):
                raise ValueError(f"it is a model of the type {kind}")
            model, report = getattr(transformers, architecture).from_pretrained(
                folder, dtype=torch.float32, use_safetensors=True, output_loading_info=True
            )
        if report["missing_keys"]:
            raise ValueError(f"it lacks weights that {architecture} needs, such as {min(report['missing_keys'])}")
    except Exception as error:  # Transformers' errors and those of its libraries share no other base.
        raise FileError(
            f"can't load {folder} as SAM 2 ({one_line(error)[:200]}); give a folder with the config.json and "
            f"model.safetensors of a model like {DEFAULT_MODEL}"
        ) from error
    return model.to("cuda" if torch.cuda.is_available() else "cpu").eval()


@contextmanager
def _quietly(logging: Any) -> Iterator[None]:
    """Loading the part for photos from a checkpoint for video would list all that it leaves out."""
    with ExitStack() as undo:
        undo.callback(logging.set_verbosity, logging.get_verbosity())
        logging.set_verbosity_error()
        if logging.is_progress_bar_enabled():
            undo.callback(logging.enable_progress_bar)
            logging.disable_progress_bar()
        yield


@contextmanager
def _watching(encoder: Any, progress: Progress | None) -> Iterator[None]:
    """Reports after each of the encoder's blocks. The model is shared, so other threads' runs are ignored."""
    blocks, own = encoder.backbone.blocks if progress else [], threading.get_ident()
    shares = iter(np.linspace(0, 1, len(blocks) + 1)[1:].tolist())

    def report(*_: Any) -> None:
        if progress and threading.get_ident() == own:
            progress(next(shares))

    with ExitStack() as hooks:
        for block in blocks:
            hooks.enter_context(block.register_forward_hook(report))
        yield


def _tensor(image: np.ndarray, device: Any) -> Any:
    """As Transformers' own processor would make it, which needs torchvision."""
    import torch

    values = (as_rgb(resized(unit_colours(image), (SIDE, SIDE))) - _MEAN) / _STD
    return torch.from_numpy(np.ascontiguousarray(values.transpose(2, 0, 1)[None])).to(device)


def _array(logits: Any) -> np.ndarray:
    """The decoder's padding weakens the outermost ones, which would fray a subject where it leaves the photo."""
    return np.pad(logits.cpu().numpy()[1:-1, 1:-1], 1, "edge")
