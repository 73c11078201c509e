"""Optional dependencies."""

from importlib import import_module
from types import ModuleType

from hpsinc.errors import HpsincError


class MissingExtraError(HpsincError, ImportError):
    """A feature needs a package that is not installed."""


def require_extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"this needs {package}, which is not installed: install hpsinc with its [{extra}] "
            f"extra, or run `pip install {package}`"
        ) from None
