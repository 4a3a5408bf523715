"""The hashes of the files that a campaign reads, by which a dataset knows that its input has not changed."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from raylos._files import file_hash
from raylos.campaigns.planning.spec import Spec
from raylos.errors import InputError
from raylos.readers.common.files import check_file
from raylos.readers.common.options import naming
from raylos.readers.inputs import expand, locate, source_hash


def hash_inputs(spec: Spec) -> dict[str, str]:
    """The SHA-256 of each file that the specification names, by the name that it gives."""
    inputs = {}
    for file in spec.files:
        paths = expand(spec.path(file))
        for path in paths:
            with naming(f"{path}:"):
                check_file(path)
        inputs[file] = source_hash(paths)
    return inputs


def require_same_file(spec: Spec, file: str, inputs: Mapping[str, str]) -> None:
    """Raise if a file that is read again and again no longer has the hash that it began with."""
    if source_hash(expand(spec.path(file))) != inputs[file]:
        raise InputError(f"{spec.path(file)} has changed since the run began, or differs on this worker")


def identity_of(spec: Spec, inputs: Mapping[str, str]) -> str:
    """A hash that is equal for two runs if they have the same specification and the same input files."""
    return hashlib.sha256(json.dumps([spec.document, inputs], sort_keys=True).encode()).hexdigest()


def hash_side_files(spec: Spec, named: Iterable[str], read: Iterable[Path]) -> dict[str, str]:
    """The SHA-256 of each file that was ``read`` but not ``named``, such as a shapefile's table or a VRT's tiles.

    Their names are relative to the folder of the campaign's first file, so they hold when a project is moved.
    """
    main_files = {path.resolve() for file in named for path in expand(spec.path(file))}
    side_files = {path.resolve() for path in read if path.is_file()} - main_files
    return {_relative_name(spec, path): file_hash(path) for path in sorted(side_files)}


def changed_side_files(spec: Spec, hashes: Mapping[str, str]) -> list[Path]:
    """Those of the files from ``hash_side_files`` that now hold something else."""
    paths = {_first_folder(spec) / name: digest for name, digest in hashes.items()}
    return [path for path, digest in paths.items() if path.is_file() and file_hash(path) != digest]


def _first_folder(spec: Spec) -> Path:
    first_file = spec.files[0]
    return locate(spec.path(first_file)).parent.resolve()


def _relative_name(spec: Spec, path: Path) -> str:
    try:
        return Path(os.path.relpath(path, _first_folder(spec))).as_posix()
    except ValueError:  # on another drive of Windows
        return path.as_posix()
