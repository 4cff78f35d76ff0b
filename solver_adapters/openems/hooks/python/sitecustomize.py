"""Python loads this at its start, since `pmsi run` puts it on PYTHONPATH. It makes openEMS's Run() announce itself."""

from __future__ import annotations

import contextlib
import os
import sys
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from importlib.util import module_from_spec
from types import ModuleType
from typing import Any

_HERE = os.path.dirname(os.path.abspath(__file__))


def _sibling(name: str, folders: list[str]) -> ModuleType | None:
    spec = PathFinder.find_spec(name, folders)
    if spec is None or spec.loader is None:
        return None
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _announcing(solver: Any) -> type:
    """The solver's class is compiled, so it can be extended but not changed."""
    import tempfile

    announce: Any = _sibling("pmsi_announce", [_HERE])

    class openEMS(solver):  # type: ignore[misc]
        __doc__, __module__ = solver.__doc__, solver.__module__

        def __init__(self, *_: Any, **options: Any) -> None:
            self._step_limit, self._walls = options.get("NrTS", 0), ""

        def SetBoundaryCond(self, BC: Any) -> Any:
            self._walls = str(BC)
            return super().SetBoundaryCond(BC)

        def SetNumberOfTimeSteps(self, steps: int) -> Any:
            self._step_limit = steps
            return super().SetNumberOfTimeSteps(steps)

        def Run(self, sim_path: str, *arguments: Any, **options: Any) -> Any:
            with contextlib.ExitStack() as stack:
                with contextlib.suppress(Exception):
                    model = os.path.join(stack.enter_context(tempfile.TemporaryDirectory(prefix="pmsi-")), "model.xml")
                    _write_model(self.GetCSX(), self._step_limit, self._walls, model)
                    stack.enter_context(announce.announced(os.path.abspath(sim_path), [model]))
                return super().Run(sim_path, *arguments, **options)

    return openEMS


def _write_model(structure: Any, step_limit: float, walls: str, path: str) -> None:
    from xml.etree import ElementTree

    structure.Write2XML(path)
    root = ElementTree.Element("openEMS")
    settings = ElementTree.SubElement(root, "FDTD", NumberOfTimesteps=str(step_limit))
    ElementTree.SubElement(settings, "BoundaryCond", walls=walls)
    root.append(ElementTree.parse(path).getroot())
    ElementTree.ElementTree(root).write(path)


class _Loader(ExtensionFileLoader):
    def exec_module(self, module: Any) -> None:
        super().exec_module(module)
        with contextlib.suppress(Exception):
            module.openEMS = _announcing(module.openEMS)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == "openEMS.openEMS" else None
        if spec is None or not isinstance(spec.loader, ExtensionFileLoader):
            return None
        spec.loader = _Loader(name, spec.loader.path)
        return spec


if __name__ == "sitecustomize":
    sys.meta_path.insert(0, _Finder)
    # This file hides the interpreter's own.
    sys.path[:] = [folder for folder in sys.path if os.path.abspath(folder) != _HERE]
    _sibling("sitecustomize", sys.path)
