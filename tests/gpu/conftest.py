from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest


@pytest.fixture(scope="session")
def has_gpu():
    pytest.importorskip("numba_cuda", reason="needs the cuda extra")
    from numba import cuda

    return cuda.is_available()


@pytest.fixture(scope="session")
def device(has_gpu):
    """Calls a function of `device_side` on the GPU if there is one, and otherwise under Numba's simulator.

    That is chosen when Numba is imported, so it takes another process.
    """
    from gpu import device_side

    with ProcessPoolExecutor(1, get_context("spawn"), device_side.prepare) as pool:
        with pytest.MonkeyPatch.context() as patch:
            if not has_gpu:
                patch.setenv("NUMBA_ENABLE_CUDASIM", "1")
            pool.submit(int).result()
        yield lambda name, *arguments, **options: pool.submit(
            getattr(device_side, name), *arguments, **options
        ).result()
