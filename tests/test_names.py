"""A class's name means one thing in the whole package."""

import ast
from collections import defaultdict
from pathlib import Path

import hpsinc


def test_no_two_classes_share_a_name():
    root, homes = Path(hpsinc.__file__).parent, defaultdict(list)
    for path in root.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                homes[node.name.lstrip("_")].append(path.relative_to(root).as_posix())
    assert "Problem" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
