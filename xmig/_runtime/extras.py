"""Optional dependencies, imported where they are used."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional module, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}, which is not installed. It comes with "
            f'xmig\'s {extra!r} extra: in the xmig folder, run pip install ".[{extra}]".'
        ) from error
