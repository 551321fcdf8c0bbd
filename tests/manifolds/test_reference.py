import re
from pathlib import Path

from rmodel.manifolds import MANIFOLDS

PAGE = (Path(__file__).parents[2] / "docs" / "manifolds.md").read_text(encoding="utf-8")
ROWS = [line.split("|")[1:-1] for line in PAGE.split("## ")[1].splitlines() if line.startswith("| `")]


def test_the_reference_lists_every_way_to_write_a_manifold():
    listed = [signature for row in ROWS for signature in re.findall("`(.*?)`", row[0])]
    assert sorted(listed) == sorted(signature for kind in MANIFOLDS.values() for signature in kind.signatures)
