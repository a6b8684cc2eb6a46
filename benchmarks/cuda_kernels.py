"""The time of the CUDA kernels beside that of the CPU. It needs a GPU."""

import numpy as np
from numba import cuda
from timing import large_photos, least_times

import glup


def main() -> None:
    if not cuda.is_available():
        raise SystemExit("this benchmark needs an NVIDIA GPU, and none was found")
    photo = next(iter(large_photos().values()))
    small = 255 - glup.fit(photo, 8, sampling="area", method="gnu").small
    on_gpu, small_on_gpu, out = cuda.to_device(photo), cuda.to_device(small), cuda.device_array_like(photo)
    print(
        "| 3840×2160 uint8 RGB, ratio 8 | CPU | GPU | GPU, with the copies | GPU ÷ CPU | Mean difference, in levels |"
    )
    print("| --- | --- | --- | --- | --- | --- |")
    for method in ("refined", "glu"):

        def resident(method: str = method) -> None:
            glup.upsample(on_gpu, small_on_gpu, method=method, out=out, device="cuda")
            cuda.synchronize()

        def on(device: str, method: str = method) -> np.ndarray:
            return glup.upsample(photo, small, method=method, device=device)

        times = least_times({"cpu": lambda: on("cpu"), "gpu": resident, "copied": lambda: on("cuda")})
        cells = [f"{time * 1e3:.1f} ms" for time in times.values()]
        difference = np.abs(on("cuda").astype(np.float32) - on("cpu")).mean()
        print(f"| {method} | {' | '.join(cells)} | {times['gpu'] / times['cpu']:.2f} | {difference:.3f} |")


if __name__ == "__main__":
    main()
