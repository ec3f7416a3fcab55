"""What `cad` is timed beside."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg.blas import ssyrk
from scipy.sparse.linalg import eigsh
from threadpoolctl import threadpool_limits

Window = NDArray[np.float32]  # symbols by bars, standardised


def windows(prices: Path, size: int = 30, step: int = 3) -> Iterator[Window]:
    table = pd.read_csv(prices, keep_default_na=False).pivot(index="date", columns="symbol", values="close")
    closes = table.to_numpy()
    returns = closes[1:] / closes[:-1] - 1
    for end in range(size, len(returns) + 1, step):
        columns = returns[end - size : end].T
        columns = columns[np.isfinite(columns).all(axis=1) & (columns.std(axis=1) > 0)]
        columns = columns - columns.mean(axis=1, keepdims=True)
        yield (columns / np.linalg.norm(columns, axis=1, keepdims=True)).astype(np.float32)


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def dps(window: Window, room: Window) -> float:
    """In f32, in memory that is already there, to the accuracy that `cad` promises."""
    size = len(window)
    correlations = np.matmul(window, np.ascontiguousarray(window.T), out=room[: size * size].reshape(size, size))
    np.abs(correlations, out=correlations)
    return float(eigsh(correlations, k=1, v0=np.ones(size, np.float32), tol=1e-3)[0][0]) / size


def dps_seconds(prepared: list[Window]) -> float:
    room = np.ones(max(map(len, prepared)) ** 2, np.float32)
    return sum(seconds(partial(dps, window, room)) for window in prepared)


def triangle_seconds(window: Window) -> float:
    """The best of OpenBLAS's own triangle, and of its tiles at sizes that stay in cache, on all cores."""
    cores = os.cpu_count() or 1

    def tiles(height: int, width: int, core: int) -> None:
        room = np.empty(height * width, np.float32)
        for top in range(core * height, len(window), cores * height):
            strip = window[top : top + height]
            for left in range(top, len(window), width):
                other = window[left : left + width]
                np.matmul(strip, other.T, out=room[: len(strip) * len(other)].reshape(len(strip), len(other)))

    whole = np.ones((len(window), len(window)), np.float32, order="F")
    times = [seconds(lambda: ssyrk(1.0, window.T, trans=1, c=whole, overwrite_c=True)) for _ in range(5)]
    with threadpool_limits(1), ThreadPoolExecutor(cores) as pool:

        def on_all_cores(height: int, width: int) -> None:
            list(pool.map(partial(tiles, height, width), range(cores)))

        for height, width in [(128, 512), (256, 256), (256, 512), (256, 1024), (512, 512), (128, 2048)] * 5:
            times.append(seconds(partial(on_all_cores, height, width)))
    return min(times)
