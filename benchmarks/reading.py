"""Time and memory of reading a text matrix and of reconstructing from counts, per unit of input.

    python benchmarks/reading.py [--quick]

Both grow in step with the input if the columns "per MB" do not rise down the table.
"""

import argparse
import json
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

import pyfwent as fw


def measure(name: str, qubits: int, path: Path, job: Callable[[Path], object]) -> None:
    """The memory is traced in a run of its own, since tracing slows it down."""
    started = time.process_time()
    job(path)
    seconds = time.process_time() - started
    tracemalloc.start()
    job(path)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    size = path.stat().st_size / 1e6
    cells = f"{size:.2f} | {seconds:.2f} | {seconds / size:.3f} | {peak:.0f} | {peak / size:.1f}"
    print(f"| {name} | {qubits} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="stop two qubits earlier")
    fewer = 2 * parser.parse_args().quick
    fw.lab.reconstruct(fw.lab.simulate_counts(fw.states.bell(), 10))  # imports are not timed
    print("| Job | Qubits | File, MB | CPU s | s per MB | Peak MB | Peak per MB |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        text, counts = Path(folder, "rho.txt"), Path(folder, "counts.json")
        for n in range(7, 11 - fewer):
            np.savetxt(text, fw.states.random((2,) * n, seed=n).matrix)
            measure("load", n, text, fw.load)
        jobs = {
            "reconstruct": fw.lab.reconstruct,
            "certify_counts": partial(fw.certify_counts, engine="numpy"),
        }
        for name, job in jobs.items():
            for n in range(5, 9 - fewer):
                state = fw.states.rotated(fw.channels.white_noise(fw.states.ghz(n), 0.2), seed=n)
                counts.write_text(json.dumps(fw.lab.simulate_counts(state, 2000)))
                measure(name, n, counts, job)


if __name__ == "__main__":
    main()
