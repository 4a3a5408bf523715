"""Files that are slow to make, kept in a temporary folder under a hash of all that they are made from."""

import hashlib
import os
import tempfile
from pathlib import Path


def cached_file(ingredients, suffix, make):
    """The file for these ingredients. If there is none yet, ``make(path)`` writes it."""
    folder = Path(tempfile.gettempdir()) / f"raylos-ptx-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != os.getuid():
        raise PermissionError(f"{folder} belongs to another user, so no library is loaded from it")
    path = folder / (hashlib.sha256(repr(ingredients).encode()).hexdigest()[:32] + suffix)
    if not path.exists():
        # Another process may want the same file, so it must appear whole or not at all.
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch) / path.name
            make(draft)
            draft.replace(path)
    return path
