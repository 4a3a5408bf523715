"""Scene parameters that are swept or drawn, and the seeds of each realisation."""

import inspect
import math
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from raylos._checks import number, one_of, whole
from raylos.errors import InputError
from raylos.generators import GENERATORS, generator_arguments
from raylos.readers import load


def derived_seed(seed: int, realisation: int, purpose: str, *more: int) -> int:
    """A seed that depends on nothing but its arguments. It has 53 bits, which JSON holds exactly."""
    sequence = np.random.SeedSequence(seed, spawn_key=(realisation, zlib.crc32(purpose.encode()), *more))
    return int(sequence.generate_state(1, np.uint64)[0] >> np.uint64(11))


class ScenePlan:
    """The ``[scene]`` table. A value is fixed, ``{sweep = [...]}`` or ``{range = [low, high]}``."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        table = {key.lower(): value for key, value in table.items()}
        if "generator" in table and "file" in table:
            raise InputError("give a generator or a file, not both")
        if "generator" in table:
            table["generator"] = one_of(table["generator"], "generator", GENERATORS)
            origin, parameters = "generator", dict(inspect.signature(GENERATORS[table["generator"]]).parameters)
        else:
            origin, parameters = "file", dict(list(inspect.signature(load).parameters.items())[1:])
            if "file" not in table:
                _suggest_origin(table)
        self.fixed: dict[str, Any] = {}
        self.sweeps: dict[str, list[Any]] = {}
        self.ranges: dict[str, tuple[Any, Any]] = {}
        for key, value in sorted(table.items()):
            name = one_of(key, "key", [origin, *parameters, "without"])
            if not isinstance(value, dict):
                self.fixed[name] = value
                continue
            way, values = _variation(name, value)
            if way == "sweep":
                self.sweeps[name] = values
            else:
                kinds = str(parameters[name].annotation) if name in parameters else ""
                self.ranges[name] = _range(name, values, kinds)
        if not all(isinstance(file, str) for file in self.files):
            raise InputError("a file is named by text in quotes")

    @property
    def combinations(self) -> int:
        return math.prod(map(len, self.sweeps.values()))

    @property
    def files(self) -> list[str]:
        named = [self.sweeps.get(key, [self.fixed.get(key)]) for key in ("file", "terrain")]
        return [file for files in named for file in files if file is not None]

    def varied(self, combination: int, seed: int, realisation: int) -> dict[str, Any]:
        """The swept and drawn values. Of the sweeps, the last by name changes fastest."""
        values = {}
        for name, options in reversed(self.sweeps.items()):
            combination, place = divmod(combination, len(options))
            values[name] = options[place]
        for name, (low, high) in self.ranges.items():
            rng = np.random.default_rng(derived_seed(seed, realisation, f"scene.{name}"))
            values[name] = int(rng.integers(low, high + 1)) if isinstance(low, int) else float(rng.uniform(low, high))
        return dict(sorted(values.items()))

    def description(self, varied: Mapping[str, Any], seed: int) -> dict[str, Any]:
        """All that ``open_scene`` needs."""
        options = self.fixed | dict(varied)
        if name := options.pop("generator", None):
            dropped = {"without": options.pop("without")} if "without" in options else {}
            return {"generator": name} | generator_arguments(name, options, seed) | dropped
        return options

    def extremes(self) -> Iterator[dict[str, Any]]:
        """Each swept value and each end of a range, with the other parameters at their first."""
        choices = {name: list(values) for name, values in (*self.sweeps.items(), *self.ranges.items())}
        first = {name: values[0] for name, values in choices.items()}
        if choices:
            yield first
        yield from (first | {name: value} for name, values in choices.items() for value in values[1:])


def _suggest_origin(table: Mapping[str, Any]) -> None:
    known = {name for function in (load, *GENERATORS.values()) for name in inspect.signature(function).parameters}
    for key in table.keys() - (known - {"path"}):
        one_of(key, "key", ("generator", "file"))
    raise InputError('give a generator, as in generator = "manhattan", or a file, as in file = "city.geojson"')


def _variation(name: str, table: Mapping[str, Any]) -> tuple[str, list[Any]]:
    if len(table) == 1:
        ((key, values),) = table.items()
        way = one_of(key, f"way to vary {name}", ("sweep", "range"))
        if isinstance(values, list) and values:
            return way, values
    raise InputError(f"{name} must be a value, {{ sweep = [a, b, ...] }} or {{ range = [low, high] }}")


def _range(name: str, values: list[Any], kinds: str) -> tuple[Any, Any]:
    """Whole numbers for a parameter that takes no others; ``kinds`` is its annotation."""
    if name == "seed" or ("int" not in kinds and "float" not in kinds):
        raise InputError(f"{name} cannot be drawn from a range; sweep it")
    check: Any = number if "float" in kinds else whole
    ends = [check(value, f"the range of {name}") for value in values]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"the range of {name} must be [low, high]; got {values}")
    return ends[0], ends[1]
