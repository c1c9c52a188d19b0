#!/usr/bin/python3
"""Compares the rate of Laplacian rows with treverhines-rbf and pycompadre, and the neighbour search with FLANN.

All run on one core, on the same nodes, at degree 5, and with their neighbour search timed. The libraries are installed
in $FLOTSAM_PEERS, by default peers/ in the build folder $FLOTSAM_BUILD. Prints Markdown tables.
"""
import argparse
import json
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent / "peers"))
from harness import PYTHON, SCRIPTS, install_python, print_table, program, run  # noqa: E402

LIBRARIES = ("treverhines-rbf", "pycompadre")
PARTS = ("fresh", "whole", "search")
FRESH_SPACING = {2: 0.018, 3: 0.09}
FRESH_SAMPLE_3D = 1500
SEARCH_SPACING = {2: 0.006, 3: 0.05}
MILLION_SPACING = 0.001773
MOST_ERROR = 1e-5  # rounding, over the square of the spacing

Result = dict[str, float]


def flotsam(mode: str, nodes: Path, dim: int, spacing: float, overlap: str = "auto") -> Result:
    """The domain is the unit disk or ball."""
    return json.loads(run([program("benchmark_rows"), mode, 3, nodes, "-dim", dim, "-spacing", spacing, "-order", 4,
                           "-overlap", overlap, "-final_time", 1, "-species_c_diffusivity", 1, "-domain_radius", 1,
                           "-domain_shape", "circle" if dim == 2 else "sphere"]).output)


def library(name: str, nodes: Path, dim: int, rows: float, repeats: int) -> Result:
    output = run([PYTHON, SCRIPTS / "laplacian.py", name, nodes, dim, int(rows), repeats]).output
    return json.loads(output.splitlines()[-1])


def compare(title: str, ours: dict[str, Result], theirs: dict[str, Result]) -> None:
    def rate(result: Result, clock: str) -> float:
        return result["rows"] / result[clock]

    best = {clock: max(rate(result, clock) for result in theirs.values()) for clock in ("wall", "cpu")}
    results = ours | theirs
    print(f"{title}\n")
    print_table(["Tool", "Wall, s", "CPU, s", "Rows per second", "Over the faster library (by CPU)", "Error"],
                ([name, f"{r['wall']:.3g}", f"{r['cpu']:.3g}", f"{rate(r, 'wall'):,.0f}",
                  f"{rate(r, 'wall') / best['wall']:.2f} ({rate(r, 'cpu') / best['cpu']:.2f})", f"{r['error']:.0e}"]
                 for name, r in results.items()))
    for name, result in results.items():
        if not result["error"] < MOST_ERROR:
            sys.exit(f"the rows of {name} are not exact on a polynomial")


def libraries(nodes: Path, dim: int, rows: float, sample: float, repeats: int) -> dict[str, Result]:
    """Times from a sample of the rows are scaled to all of them, except for the time to build the search tree."""
    results = {}
    for name in LIBRARIES:
        result = library(name, nodes, dim, min(rows, sample), repeats)
        if sample < rows:
            for clock in ("wall", "cpu"):
                result[clock] += (result[clock] - result[f"tree_{clock}"]) * (rows / sample - 1)
            name, result["rows"] = f"{name}, scaled from {sample:,} rows", rows
        results[name] = result
    return results


def fresh_rows(nodes: Path, dim: int) -> None:
    ours = {f"Flotsam, `-overlap {overlap}`": flotsam("fresh", nodes, dim, FRESH_SPACING[dim], overlap)
            for overlap in ("0", "auto", "0.5")}
    if any(result["solved"] < result["rows"] for result in ours.values()):
        sys.exit("some of Flotsam's rows were reused")
    rows = next(iter(ours.values()))["rows"]
    compare(f"Fresh rows in {dim}D, on {rows:,} nodes", ours,
            libraries(nodes, dim, rows, rows if dim == 2 else FRESH_SAMPLE_3D, 3))


def whole_operator(nodes: Path, sample: int) -> None:
    ours = flotsam("tiled", nodes, 2, MILLION_SPACING)
    compare(f"The whole operator in 2D, on {ours['rows']:,} nodes", {"Flotsam, with the tile": ours},
            libraries(nodes, 2, ours["rows"], sample, 1))


def search(nodes: Path) -> None:
    results = {dim: flotsam("search", nodes, dim, spacing) for dim, spacing in SEARCH_SPACING.items()}
    print("Nearest neighbours\n")
    print_table(["Dimension", "Queries", "Neighbours", "Flotsam, µs per query", "FLANN, µs per query", "Ratio (by CPU)",
                 "Same neighbours"],
                ([str(dim), f"{r['queries']:,}", str(r["neighbours"]), f"{1e6 * r['wall'] / r['queries']:.1f}",
                  f"{1e6 * r['flann_wall'] / r['queries']:.1f}",
                  f"{r['flann_wall'] / r['wall']:.2f} ({r['flann_cpu'] / r['cpu']:.2f})", f"{r['same']:,}"]
                 for dim, r in results.items()))
    if any(result["same"] != result["queries"] for result in results.values()):
        sys.exit("the searches disagree")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=PARTS, help="run only this")
    parser.add_argument("--sample", type=int, default=50_000, help="rows of the whole operator that a library makes")
    options = parser.parse_args()
    if options.sample < 1000:
        parser.error("--sample must be at least 1000")
    parts = [options.part] if options.part else PARTS
    program("benchmark_rows")
    if options.part != "search":
        print(f"Versions: {install_python(*LIBRARIES)}\n")
    with tempfile.TemporaryDirectory() as folder:
        nodes = Path(folder) / "nodes"
        if "fresh" in parts:
            fresh_rows(nodes, 2)
            fresh_rows(nodes, 3)
        if "whole" in parts:
            whole_operator(nodes, options.sample)
        if "search" in parts:
            search(nodes)


if __name__ == "__main__":
    main()
