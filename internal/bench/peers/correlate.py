"""The SciPy peer: pair delays from an IQ stream of ci8 samples, as JSON Lines.

It is written to be fast. It stays in single precision, transforms each sensor
once a window at a length that suits the FFT, and spreads whole windows over all
cores, since NumPy and SciPy release the interpreter lock. It does less than
xcorr: no weighting, no search in frequency, no SNR and no sigma.
"""

import argparse
import itertools
import json
import os
import tarfile
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from scipy import fft  # type: ignore[import]


@dataclass
class Window:
    rate_hz: float = 0.0
    sensors: list[str] = field(default_factory=list)
    data: list[bytes] = field(default_factory=list)


def read_windows(path: str) -> Iterator[Window]:
    window = Window()
    with tarfile.open(path) as archive:
        for member in archive:
            file = archive.extractfile(member)
            assert file is not None
            if member.name.endswith(".sigmf-meta"):
                meta = json.load(file)["global"]
                window.rate_hz = meta["core:sample_rate"]
                window.sensors = meta["hyperfix:window"]["sensors"]
                continue
            window.data.append(file.read())
            if len(window.data) == len(window.sensors):
                yield window
                window = Window()


def correlate(window: Window, max_lag_s: float) -> str:
    count = len(window.data[0]) // 2
    max_lag = int(min(count - 1, max_lag_s * window.rate_hz))
    size = fft.next_fast_len(count + max_lag)

    samples = np.zeros((len(window.data), size), np.complex64)
    for row, data in zip(samples, window.data):
        row.view(np.float32)[: 2 * count] = np.frombuffer(data, np.int8)
    spectra = fft.fft(samples, overwrite_x=True)

    # One call for all pairs lets SciPy put several transforms in each vector.
    pairs = list(itertools.combinations(range(len(spectra)), 2))
    cross = np.empty((len(pairs), size), np.complex64)
    conjugates = spectra.conj()
    for row, (a, b) in zip(cross, pairs):
        np.multiply(spectra[a], conjugates[b], out=row)
    correlations = fft.ifft(cross, overwrite_x=True, norm="forward")

    results = []
    for row, (a, b) in zip(correlations, pairs):
        searched = np.concatenate((row[-max_lag:], row[: max_lag + 1]))
        lag = int(np.abs(searched).argmax()) - max_lag
        left, top, right = (float(abs(row[lag + i])) for i in (-1, 0, 1))
        peak = lag + (left - right) / (2 * (left - 2 * top + right))
        names = {"a": window.sensors[a], "b": window.sensors[b]}
        results.append(names | {"status": "ok", "tdoa_s": peak / window.rate_hz})
    return json.dumps({"pairs": results})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stream")
    parser.add_argument("--max-lag", type=float, default=float("inf"), help="seconds")
    args = parser.parse_args()

    cores = os.cpu_count() or 1
    pending: deque[Future[str]] = deque()
    with ThreadPoolExecutor(cores) as pool:
        for window in read_windows(args.stream):
            pending.append(pool.submit(correlate, window, args.max_lag))
            if len(pending) > 2 * cores:
                print(pending.popleft().result())
        for result in pending:
            print(result.result())


if __name__ == "__main__":
    main()
