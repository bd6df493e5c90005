"""Keeps a user's own ``service.py``, ``streamer.py`` or ``replay.py`` from hiding our packages.

Python looks beside the running script first. Our three packages hold nothing but their modules, so
a name can be shared: its ``__path__`` leads to our modules, and its attributes are the user's.
"""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any


def reach_siblings() -> None:
    for name in ("replay", "service", "streamer"):
        ours = str(Path(__file__).parents[1] / name)
        if name not in sys.modules:
            found = find_spec(name)
            if found is None or ours in (found.submodule_search_locations or ()):
                continue
            sys.modules[name] = _unrun(found)
        names = vars(sys.modules[name])
        if ours not in names.get("__path__", ()):
            names["__path__"] = [ours, *names.get("__path__", ())]


def _unrun(spec: ModuleSpec) -> ModuleType:
    """The user's module, run only once they use it: it may be the very script that is running."""
    module = ModuleType(spec.name)

    def run_then_get(attribute: str) -> Any:
        if attribute.startswith("__") or spec.loader is None:
            raise AttributeError(attribute)
        del vars(module)["__getattr__"]
        vars(module).update(__file__=spec.origin, __spec__=spec)
        spec.loader.exec_module(module)
        return getattr(module, attribute)

    vars(module).update(__getattr__=run_then_get, __path__=spec.submodule_search_locations or [])
    return module
