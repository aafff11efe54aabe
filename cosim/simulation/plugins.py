"""Fill the registry: with the built-in types, and with a user's own module on request."""

import importlib
import importlib.util
import pkgutil
import sys
import traceback
from functools import cache
from pathlib import Path

from cosim.core.errors import InputError


@cache
def load_built_in() -> None:
    """Import every module of agents and markets, each of which registers what it defines."""
    for name in ("cosim.agents", "cosim.markets"):
        package = importlib.import_module(name)
        for module in pkgutil.walk_packages(package.__path__, f"{name}."):
            importlib.import_module(module.name)


def load_plugin(path: Path) -> None:
    """Import a Python file that the user has named. A scenario file can never cause this."""
    load_built_in()
    spec = importlib.util.spec_from_file_location(f"cosim_plugin_{path.stem}", path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(f"The plugin {path} is not a Python file. Check the path.")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == spec.origin]
        raise InputError(f"{path}{''.join(lines[-1:])}: {type(error).__name__}: {error}") from error
