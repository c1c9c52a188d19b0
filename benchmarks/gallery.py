#!/usr/bin/python3
"""Runs each case in options/, or those named, draws it into docs/images and prints its figures."""
import subprocess
import sys
import tempfile

from common import IMAGES, ROOT, flotsam

# Options for scripts/plot.
VIEWS: dict[str, list[str]] = {
         "disk": ["--nodes"], "ball": ["--slice", "z=0.3"], "coupled": ["--slice", "z=0.3"], "travelling_circle": [],
         "growing_disk": [], "graetz_plates": [], "graetz_pipe": [], "slotted_disk": [], "collision": [],
         "thin_layer": ["--nodes", "--window", "-0.15", "0.55", "-0.25", "0.45"], "platelets": [], "channel": [],
         "torus": ["--slice", "z=0.1"], "stokes_sphere": []}
WIDE = {"graetz_plates", "graetz_pipe", "platelets", "channel"}

if __name__ == "__main__":
    for case in sys.argv[1:] or VIEWS:
        with tempfile.TemporaryDirectory() as scratch:
            summary = flotsam(case, output_dir=f"{scratch}/{case}").summary
            subprocess.run([ROOT / "scripts/plot", f"{scratch}/{case}", "-o", IMAGES / f"{case}.png", "--width",
                            "1000" if case in WIDE else "560", *VIEWS[case]], check=True, stdout=subprocess.DEVNULL)
        errors = {name: f"{s['error_l2']:.1e}" for name, s in summary["species"].items() if "error_l2" in s}
        fluxes = {name: boundary["flux"] for name, boundary in summary["boundaries"].items()}
        print(case, f"{summary['nodes']} nodes", errors, fluxes, *summary["warnings"], flush=True)
