"""A listing of the public names, arguments, commands and flags, to compare with a release's own."""

import dataclasses
import importlib
import inspect

import typer.main

import raylos
from raylos.cli import app

MODULES = ("placement", "plots", "models.pathloss", "models.soft", "models.height")


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in sorted({*dir(kind), *fields}):
        if not name.startswith("_") or (name in ("__call__", "__add__", "__radd__", "__len__")):
            value = getattr(kind, name, None)
            yield name, arguments(value) if inspect.isfunction(value) or inspect.ismethod(value) else None


def names():
    """Each dotted name, with its arguments if it can be called."""
    found = {}
    for module in (raylos, *(importlib.import_module(f"raylos.{name}") for name in MODULES)):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[path] = arguments(value) if callable(value) and not is_error else None
            if inspect.isclass(value) and not is_error:
                found |= {f"{path}.{member}": taken for member, taken in members(value)}
    return found


def commands():
    """Each command's positional arguments, in order, and its flags."""
    root, found = typer.main.get_command(app), {}
    for name, command in {"": root, **root.commands}.items():
        found[name] = {"arguments": [], "flags": {}}
        for p in command.params:
            facts = {"required": p.required, "default": None if p.default is None else str(p.default)}
            if p.param_type_name == "argument":
                found[name]["arguments"].append(facts | {"many": p.nargs != 1})
            else:
                facts |= {"many": p.multiple, "switch": p.is_flag}
                found[name]["flags"] |= dict.fromkeys([*p.opts, *p.secondary_opts], facts)
    return found
