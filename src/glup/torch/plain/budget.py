"""How much memory a piece of work may take on each device."""

import torch

from glup.backends.tensors.bands import budget_for

# A GPU pays for every operation's launch, so it gets few and large pieces. This holds a 4K image in one.
_MOST = 8 << 30
_UNKNOWN_DEVICE = 1 << 30


def budget_on(device: torch.device, result_bytes: int) -> int:
    """In bytes. None of these questions waits for the device."""
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        room = (torch.cuda.mem_get_info(device)[0] + cached) // 2
    else:
        room = {"cpu": 0, "meta": _MOST}.get(device.type, _UNKNOWN_DEVICE)
    return max(budget_for(result_bytes), min(room, _MOST))
