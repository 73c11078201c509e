"""The crosscheck's coupled channels, and that its judge can fail on each family."""

from dataclasses import replace

import pytest

from draws import draw_system, judge


@pytest.mark.parametrize(("number", "family"), [(0, "unequal_masses"), (2, "rotated"), (9, "wire")])
def test_a_system_is_right_and_a_moved_level_is_wrong(number, family):
    case = draw_system(0, number)
    assert case.name.startswith(family)
    assert judge(case).verdict == "right"
    moved = replace(case.known, level=lambda k: case.known.level(k) * (1 + 1e-8))
    assert judge(replace(case, known=moved)).verdict == "wrong"
