"""Checks on whole output folders."""
import json
import xml.etree.ElementTree as xml
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from conftest import Result


def arrays(path: Path) -> dict[str, NDArray[np.float64]]:
    found: dict[str, NDArray[np.float64]] = {}
    with h5py.File(path, "r") as file:
        file.visititems(lambda name, item: found.update({name: item[:]}) if isinstance(item, h5py.Dataset) else None)
    return found


def listed_frames(series: Path) -> list[str]:
    """The files that a series lists, having checked that each array is there with the shape that it claims."""
    names = []
    for entry in xml.parse(series).findall("Domain/Grid/Grid"):
        name = f"{entry.attrib['Name']}.h5"
        stored = arrays(series.parent / name)
        for item in entry.iterfind(".//DataItem[@Format='HDF']"):
            file, _, array = str(item.text).partition(":/")
            assert file == name
            assert stored[array].size == np.prod([int(size) for size in item.attrib["Dimensions"].split()])
        names.append(name)
    return names


def assert_sound(folder: Path) -> None:
    """What must hold at any moment of a run."""
    for series in folder.glob("*.xmf"):
        names = listed_frames(series)
        assert names == sorted(set(names))
    for path in folder.glob("*.h5"):
        assert arrays(path)
    if (folder / "summary.json").exists():
        assert json.loads((folder / "summary.json").read_text())["format_version"] == 1


def assert_same_frame(one: Path, other: Path, tolerance: float = 1e-9) -> None:
    first, second = arrays(one), arrays(other)
    assert first.keys() == second.keys()
    for name, values in first.items():
        np.testing.assert_allclose(values, second[name], rtol=0, atol=tolerance, err_msg=name)


def assert_same_results(one: Result, other: Result) -> None:
    """The last frame, and every row of the history."""
    assert_same_frame(one.frames[-1], other.frames[-1])
    first, second = one.history, other.history
    assert first.keys() == second.keys()
    for name in first.keys() - {"iterations"}:
        np.testing.assert_allclose(first[name], second[name], rtol=0, atol=1e-9, err_msg=name)
