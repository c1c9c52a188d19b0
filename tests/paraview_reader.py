"""For pvbatch: prints, as JSON, what each of ParaView's readers finds at each time of each series in a folder."""
import json
import sys
from pathlib import Path
from typing import Any

from paraview import simple

READERS = {"XDMFReader": "FileNames", "Xdmf3ReaderS": "FileName", "Xdmf3ReaderT": "FileName"}


def describe(source: Any, time: float) -> dict[str, Any]:
    source.UpdatePipeline(time)
    information = source.GetDataInformation()
    return {"time": time, "points": information.GetNumberOfPoints(), "cells": information.GetNumberOfCells(),
            "bounds": information.GetBounds(), "ranges": {array.Name: array.GetRange() for array in source.PointData}}


found: dict[str, Any] = {}
for reader, argument in READERS.items():
    for series in Path(sys.argv[1]).glob("*.xmf"):
        source = getattr(simple, reader)(**{argument: [str(series)]})
        source.UpdatePipelineInformation()
        found.setdefault(reader, {})[series.stem] = [describe(source, time) for time in source.TimestepValues]
print(json.dumps(found))
