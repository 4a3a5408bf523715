"""Compiling a C++ program against a real ns-3, and running it. Tests take the ``ns3`` fixture of ``conftest.py``."""

import shutil
import subprocess
from pathlib import Path

_MODULES = ("propagation", "mobility", "network", "core")


def is_installed():
    """Whether a compiler is here, and finds ns-3's libraries and the GSL that they need."""
    if not shutil.which("c++"):
        return False
    asked = (["c++", f"-print-file-name={name}"] for name in ("libns3-propagation.so", "libgsl.so"))
    return all(Path(subprocess.check_output(command, text=True).strip()).is_absolute() for command in asked)


def build(folder, sources, modules=(), flags=()):
    """Write ``sources``, a dict of text by file name, into a folder, and compile its ``.cc`` files as one program.

    ``modules`` are any more of ns-3's to link, such as ``"buildings"``. Returns the program's path.
    """
    for name, text in sources.items():
        (folder / name).write_text(text, encoding="utf-8")
    units = [name for name in sources if name.endswith(".cc")]
    libraries = [f"-lns3-{module}" for module in (*modules, *_MODULES)]
    command = ["c++", "-std=c++17", "-Wall", "-Wextra", "-Werror", *flags, *units, "-o", "program", *libraries]
    compiled = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert compiled.returncode == 0, compiled.stderr
    return folder / "program"


def run(program, *arguments, stdin="", succeeds=True):
    """Run a program in its own folder, and return the finished process, with its ``stdout`` and ``stderr``."""
    command = [program, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=program.parent, input=stdin, capture_output=True, text=True, errors="replace", timeout=120
    )
    assert (done.returncode == 0) == succeeds, done.stderr
    return done
