"""Shorten the start of a process that runs nothing but the command line."""

import atexit
import gc
import importlib
import sys

from cosim.core.garbage import OBJECTS_BETWEEN_COLLECTIONS


def collect_garbage_seldom() -> None:
    """Libraries and agents are millions of objects that all stay.

    Searching them for garbage as often as Python would takes a fifth of a run.
    """
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def import_libraries() -> None:
    """Import what every scenario needs, and take it out of the search for garbage."""
    if "mesa" in sys.modules:
        return
    gc.disable()
    try:
        _import_scipy_alone()
        # Mesa inspects every frame and module that there is, so it comes early.
        for name in ("mesa", "cosim.api"):
            importlib.import_module(name)
        importlib.import_module("cosim.core.registry").load_built_in()
        gc.freeze()
    finally:
        gc.enable()


def _import_scipy_alone() -> None:
    """Pyomo hooks into the import of scipy to load `scipy.stats`, which takes half a second.

    Without the hook, Pyomo loads it when it first needs it.
    """
    finders = list(sys.meta_path)
    importlib.import_module("pyomo.common.dependencies")
    importlib.import_module("numpy")
    with_hook, sys.meta_path[:] = list(sys.meta_path), finders
    importlib.import_module("scipy")
    sys.meta_path[:] = with_hook
