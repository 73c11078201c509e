"""Lists as people type them."""

import re


def comma_items(text: str) -> list[str]:
    """Split at commas, but not at those between the arguments of a function."""
    return [item.strip() for item in re.split(r",(?![^()]*\))", text)]
