"""Times a library's Laplacian rows on nodes from benchmark_rows, and checks them on a polynomial. Prints JSON."""
import argparse
import json
import math
import time
from typing import Any, Callable

import numpy as np

DEGREE = 5
Operator = Callable[[Any], Any]


def rbf_rows(targets: Any, nodes: Any) -> Operator:
    """The stencil size and the spline are Flotsam's."""
    from rbf.pde.fd import weight_matrix

    dim = nodes.shape[1]
    size = 2 * math.comb(DEGREE + dim, dim) + 1
    return weight_matrix(targets, nodes, size, 2 * np.eye(dim, dtype=int), phi="phs5", order=DEGREE, chunk_size=100).dot


def compadre_rows(targets: Any, nodes: Any) -> Operator:
    """Moving least squares by QR, which is no slower than its LU, with about as many neighbours as Flotsam's."""
    import pycompadre

    dim, laplacian = nodes.shape[1], pycompadre.TargetOperation.LaplacianOfScalarPointEvaluation
    gmls = pycompadre.GMLS(DEGREE, dim, "QR", "STANDARD")
    gmls.addTargets(laplacian)
    helper = pycompadre.ParticleHelper(gmls)
    helper.generateKDTree(nodes)
    helper.generateNeighborListsFromKNNSearchAndSet(targets, DEGREE, dim, 2**(1 / dim))
    gmls.generateAlphas(number_of_batches=1 + len(targets) // 200)
    # The helper does not keep `gmls` alive.
    return lambda values: (gmls, helper.applyStencil(values, laplacian))[1]


def measure(make_rows: Callable[[Any, Any], Operator], targets: Any, nodes: Any, repeats: int) -> dict[str, float]:
    make_rows(targets[:10], nodes[:1000])  # imports, and code that is compiled at first use, are not timed
    start = time.perf_counter(), time.process_time()
    make_rows(targets[:1], nodes)
    tree = {"tree_wall": time.perf_counter() - start[0], "tree_cpu": time.process_time() - start[1]}
    wall = cpu = math.inf
    for _ in range(repeats):
        start = time.perf_counter(), time.process_time()
        operator = make_rows(targets, nodes)
        wall, cpu = min(wall, time.perf_counter() - start[0]), min(cpu, time.process_time() - start[1])
    slope = np.array([0.5, -0.3, 0.4])[:nodes.shape[1]]  # as in rows.c
    exact = DEGREE * (DEGREE - 1) * (slope @ slope) * (0.2 + targets @ slope)**(DEGREE - 2)
    error = np.abs(operator((0.2 + nodes @ slope)**DEGREE) - exact).max() / np.abs(exact).max()
    return {"rows": len(targets), "wall": wall, "cpu": cpu, "error": error, **tree}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", choices=("treverhines-rbf", "pycompadre"))
    parser.add_argument("nodes", help="the file that benchmark_rows wrote")
    parser.add_argument("dim", type=int, choices=(2, 3))
    parser.add_argument("rows", type=int, help="how many of the first nodes get a row")
    parser.add_argument("repeats", type=int)
    options = parser.parse_args()
    nodes = np.fromfile(options.nodes).reshape(-1, 3)[:, :options.dim].copy()
    if options.library == "pycompadre":
        import pycompadre
        kokkos = pycompadre.KokkosParser()  # noqa: F841 (Kokkos runs while this lives)
        result = measure(compadre_rows, nodes[:options.rows], nodes, options.repeats)
    else:
        result = measure(rbf_rows, nodes[:options.rows], nodes, options.repeats)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
