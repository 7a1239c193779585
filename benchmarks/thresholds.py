"""The table of white-noise thresholds in docs/thresholds.md, on states turned by random local unitaries."""

import argparse
import math
import re
import resource
import tempfile
import time
from pathlib import Path

import pyfwent as fw

PAPER, PDGR, WOOTTERS = "a", "b", "c"  # the sources are listed in docs/thresholds.md
ROWS = [  # state, k, tol, the exact threshold if known, the published bracket
    ("bell", 2, 1e-4, 2 / 3, (0.6665, 0.6670, PAPER)),
    ("horodecki:0.1", 2, 1e-4, None, (0.050, None, WOOTTERS)),
    ("horodecki:0.3", 2, 1e-4, None, (0.063, None, WOOTTERS)),
    ("horodecki:0.5", 2, 1e-4, None, (0.054, None, WOOTTERS)),
    ("tiles", 2, 1e-4, None, None),
    ("ghz:3", 2, 1e-4, 4 / 7, None),
    ("ghz:3", 3, 1e-4, 4 / 5, (0.79837, 0.80020, PDGR)),
    ("w:3", 2, 1e-4, None, None),
    ("w:3", 3, 1e-4, None, (0.82009, 0.82214, PDGR)),
    ("ghz:4", 2, 1e-4, 8 / 15, (0.528, 0.533, PAPER)),
    ("ghz:4", 3, 1e-4, 4 / 5, (0.797, 0.802, PAPER)),
    ("ghz:4", 4, 1e-4, 8 / 9, (0.83167, 0.88924, PDGR)),
    ("w:4", 2, 1e-4, None, (0.528, 0.531, PAPER)),
    ("w:4", 3, 1e-4, (216 - 16 * math.sqrt(6)) / 235, (0.722, 0.755, PAPER)),
    ("w:4", 4, 1e-3, None, (0.84264, 0.90755, PDGR)),
    ("dicke:4,2", 2, 1e-4, None, (0.540, 0.543, PAPER)),
    ("dicke:4,2", 3, 1e-4, None, (0.769, 0.801, PAPER)),
    ("dicke:4,2", 4, 1e-4, None, (0.85305, 0.91444, PDGR)),
    ("ghz:5", 2, 1e-4, 16 / 31, (0.508, 0.524, PAPER)),
    ("ghz:5", 3, 1e-4, 16 / 21, (0.760, 0.766, PAPER)),
    ("ghz:5", 5, 1e-4, 16 / 17, (0.50025, 0.94150, PDGR)),
    ("w:5", 2, 1e-4, None, (0.515, 0.585, PAPER)),
    ("w:5", 3, 2e-4, None, (0.739, 0.752, PAPER)),
    ("dicke:5,2", 2, 1e-4, None, (0.518, 0.565, PAPER)),
    ("dicke:5,2", 3, 1e-3, None, (0.717, 0.772, PAPER)),
]
LARGER = [  # beyond the paper's table
    *((f"ghz:{n}", 2, 1e-4, 2 ** (n - 1) / (2**n - 1), None) for n in range(6, 11)),
    *((f"ghz:{n}", 3, 1e-4, {6: 32 / 41, 8: 64 / 81, 10: 512 / 627}.get(n), None) for n in range(6, 11)),
    *((f"w:{n}", k, 1e-4, None, None) for k in (2, 3) for n in range(6, 11)),
    ("w:5", 5, 1e-3, None, None),
    *((f"dicke:{n},{n // 2}", k, 1e-4, None, None) for k in (2, 3) for n in range(6, 11)),
    *((f"cluster:{n}", 2, 1e-4, {4: 8 / 13, 5: 16 / 25}.get(n), None) for n in range(4, 11)),
    *((f"cluster:{n}", 3, 1e-4, None, None) for n in range(4, 9)),
]
OPEN = {  # rows that do not close, and their seconds
    ("cluster:9", 2): 60,
    ("cluster:10", 2): 180,
    ("cluster:8", 3): 180,
    ("dicke:8,4", 3): 180,
    ("dicke:9,4", 3): 120,
    ("dicke:10,5", 3): 120,
}
COLUMNS = ["State", "k", "`tol`", "Entangled below", "Separable from", "Gap", "Seconds", "`verify`", "MB"]
COLUMNS += ["Exact", "Published"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="auto")
    parser.add_argument("--parties", type=int, default=6, help="leave out larger states; the table has 10")
    parser.add_argument("--only", default="", help="a regular expression for the names of the states")
    parser.add_argument("--k", type=int, help="leave out the rows with another k")
    parser.add_argument("--no-symmetry", action="store_true", help="search on whole matrices")
    parser.add_argument(
        "--time-limit", type=float, help="for every row; by default 600, or less if it is open"
    )
    arguments = parser.parse_args()
    options = {"engine": arguments.engine}
    options["symmetry"] = None if arguments.no_symmetry else "auto"
    print("|", " | ".join(COLUMNS), "|")
    print("|---" * len(COLUMNS) + "|")
    for name, k, tol, exact, published in ROWS + LARGER:
        wanted = re.search(arguments.only, name) and arguments.k in (None, k)
        if not wanted or len(fw.states.named(name).dims) > arguments.parties:
            continue
        state = fw.states.rotated(fw.states.named(name))
        started = time.process_time()
        limit = arguments.time_limit or OPEN.get((name, k), 600)
        r = fw.robustness(state, k=k, tol=tol, time_limit=limit, **options)
        seconds = time.process_time() - started
        with tempfile.TemporaryDirectory() as folder:
            r.certificate.save(path := Path(folder) / "thresholds.zip")
            started = time.process_time()
            assert fw.verify(path, state).proved
            checking, size = time.process_time() - started, path.stat().st_size
        low, high = math.floor(r.entangled_below * 1e6) / 1e6, math.ceil(r.separable_from * 1e6) / 1e6
        assert exact is None or low <= exact <= high
        earlier = f"{published[0]} to {published[1] or '?'} ({published[2]})" if published else ""
        figures = f"{tol:.0e} {low:.6f} {high:.6f} {r.gap:.1e} {seconds:.1f} {checking:.1f} {size / 1e6:.1f}"
        cells = [f"`{name}`", str(k), *figures.split(), f"{exact:.6f}" if exact else "", earlier]
        print("|", " | ".join(cells), "|", flush=True)
    print(
        f"\n{r.engine} engine, peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"
    )


if __name__ == "__main__":
    main()
