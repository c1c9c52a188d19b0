"""scripts/check-includes keeps the folders in order."""
import re
import runpy
import sys

import pytest

from conftest import ROOT, execute

CHECK = ROOT / "scripts/check-includes"


def test_the_source_is_in_order_and_the_manual_has_that_order():
    execute([sys.executable, str(CHECK)])
    table = (ROOT / "docs/architecture.md").read_text().split("\n## ")[1]
    assert re.findall(r"^\| `([a-z/]+)`", table, re.MULTILINE) == runpy.run_path(str(CHECK))["ORDER"]


@pytest.mark.parametrize("file, line, words", [
    ("domain/cloud/a.c", '#include "equations/time/bdf.h"', "a.c:2: may not include equations/time/bdf.h"),
    ("domain/cloud/a.h", "# include <domain/stencil/support.h>", "domain/stencil comes after domain/cloud"),
    ("domain/cloud/a.c", '#include "../stencil/support.h"', "plain path"),
    ("run/output/a.c", '#include "run/solver/private.h"', "private to run/solver"),
    ("base/a.c", "#include <flotsam.h>", "only run/api"),
    ("main.c", '#include "base/base.h"', "only flotsam.h"),
    ("equations/new/a.c", "", "give equations/new its place")])
def test_an_include_out_of_order_is_refused(tmp_path, file, line, words):
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text(f"#include <math.h>\n{line}\n")
    _, complaint = execute([sys.executable, str(CHECK), str(tmp_path)], status=1)
    assert words in complaint and complaint.count("\n") == 1
