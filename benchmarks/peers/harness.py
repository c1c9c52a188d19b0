"""What peers.py and weights.py share: installing the peers, and timing a process on one core."""
import os
import resource
import subprocess
import sys
import time
from pathlib import Path
from typing import Iterable, NamedTuple, Optional, Sequence

ROOT = Path(__file__).resolve().parents[2]
SCRIPTS = ROOT / "benchmarks" / "peers"
BUILD = ROOT / os.environ.get("FLOTSAM_BUILD", "build")
VENV = Path(os.environ.get("FLOTSAM_PEERS", BUILD / "peers")).resolve()
PYTHON = VENV / "bin" / "python"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OMP_PROC_BIND": "false",
              "OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}


class Timing(NamedTuple):
    wall: float
    cpu: float  # user and system
    output: str


def program(name: str) -> Path:
    if not (BUILD / name).exists():
        sys.exit(f"{BUILD / name} is missing: build it, or set FLOTSAM_BUILD to the build folder")
    return BUILD / name


def install_debian(*packages: str) -> None:
    subprocess.run(["bash", "-c", 'source scripts/common.sh; install_packages "$@"', "scripts/common.sh", *packages],
                   cwd=ROOT, stdout=sys.stderr, check=True)


def install_python(*packages: str) -> str:
    """Installs those that the peers' virtual environment lacks, and gives the versions of all."""
    def version(package: str) -> str:
        query = f"import importlib.metadata as m; print(m.version('{package}'))"
        return subprocess.run([PYTHON, "-c", query], capture_output=True, text=True).stdout.strip()

    if not PYTHON.exists():
        install_debian("python3-venv", "python3-dev")
        subprocess.run([sys.executable, "-m", "venv", VENV], check=True)
    missing = [package for package in packages if not version(package)]
    if missing:
        subprocess.run([PYTHON, "-m", "pip", "install", *missing], stdout=sys.stderr, check=True)
    return ", ".join(f"{package} {version(package)}" for package in packages)


def cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(command: Sequence[object], cap: Optional[float] = None) -> Timing:
    """Times a whole process. Raises subprocess.TimeoutExpired after `cap` seconds."""
    words = [str(word) for word in command]
    wall, cpu = time.perf_counter(), cpu_of_children()
    done = subprocess.run(words, env=os.environ | ONE_THREAD, cwd=ROOT, capture_output=True, text=True, timeout=cap)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return Timing(time.perf_counter() - wall, cpu_of_children() - cpu, done.stdout)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print(flush=True)
