"""A hook for MkDocs: the reference pages, from the docstrings and from ``--help``."""

import importlib
import inspect
import subprocess
import sys
from typing import Any

from mkdocs.structure.files import File

import raylos
from raylos.cli import _COMMANDS


def _python() -> str:
    modules = [raylos, *(importlib.import_module(f"raylos.{name}") for name in ("placement", "plots"))]
    modules += [importlib.import_module(f"raylos.models.{name}") for name in ("pathloss", "soft", "height")]
    lines = ["# Functions and classes"]
    for module in modules:
        found = (getattr(module, name) for name in sorted(module.__all__, key=str.lower))
        lines.append(f"## `{module.__name__}`")
        lines += [
            f"::: {each.__module__}.{each.__name__}\n    options:\n      heading_level: 3"
            for each in found
            if inspect.isfunction(each) or inspect.isclass(each)
        ]
    return "\n\n".join(lines)


def _commands() -> str:
    helps = {
        name: subprocess.check_output([sys.executable, "-m", "raylos", name, "--help"], text=True) for name in _COMMANDS
    }
    return "# Commands\n" + "".join(f"\n## raylos {name}\n\n```text\n{text}```\n" for name, text in helps.items())


def on_files(files: Any, config: Any) -> Any:
    for name, text in (("python.md", _python()), ("commands.md", _commands())):
        files.append(File.generated(config, name, content=text))
    return files
