"""Cython text to a shared library, with `python -m cython` and then the C compiler."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from kingen.errors import BuildError

# Never -ffast-math: it hides NaN, and makes the whole process flush subnormal numbers.
_WANTED_FLAGS = (
    "-march=native",
    "-mprefer-vector-width=512",
    "-fno-math-errno",
    "-fno-trapping-math",  # lets both sides of a conditional be computed, as vector code must
    "-ffp-contract=fast",
    "-fopenmp",
    "--param=vect-epilogues-nomask=0",  # loops run in whole vectors, so narrower copies only slow the build
)
_PROBE = "#ifdef _OPENMP\n#include <omp.h>\nint probe(void) { return omp_get_thread_num(); }\n#endif\nint anything;\n"
_HOW_TO_GET_ONE = (
    "Install one (Debian or Ubuntu: `apt install gcc`; Fedora: `dnf install gcc`; macOS: `xcode-select "
    "--install`; conda: `conda install c-compiler`), or name yours in the environment variable CC."
)


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    extra_flags: tuple[str, ...]
    version: str

    def build(self, source: Path) -> Path:
        """Compile a .pyx file, in its folder, and return the library."""
        headers = Path(sysconfig.get_path("include"))
        if not (headers / "Python.h").is_file():
            raise BuildError(
                f"Python's C headers are not in {headers}. Install them: `apt install python3-dev`."
            )
        c_file, library = source.with_suffix(".c"), source.with_suffix(".so")
        _run([sys.executable, "-m", "cython", source.name, "-o", c_file.name], source.parent)
        flags = ["-O3", "-fPIC", *self._accepted_flags(source.parent), *self.extra_flags]
        includes = dict.fromkeys(f"-I{sysconfig.get_path(name)}" for name in ("include", "platinclude"))
        files = [c_file.name, "-o", library.name]
        _run([*self.command, *flags, *includes, *files, *_link_flags(), "-lm"], source.parent)
        if not library.is_file():
            raise BuildError(
                f"{shlex.join(self.command)} is not a C compiler: it wrote no library. {_HOW_TO_GET_ONE}"
            )
        return library

    def _accepted_flags(self, folder: Path) -> list[str]:
        """OpenMP needs a header and a library too. Without them a kernel takes one thread."""
        (folder / "probe.c").write_text(_PROBE)

        def accepts(*flags: str) -> bool:
            command = [*self.command, "-Werror", "-fPIC", *flags, "probe.c", "-o", "probe.so", *_link_flags()]
            return subprocess.run(command, cwd=folder, capture_output=True).returncode == 0

        return list(_WANTED_FLAGS) if accepts(*_WANTED_FLAGS) else list(filter(accepts, _WANTED_FLAGS))


def find_compiler() -> Compiler:
    """`CC`, or else the first usual compiler on the path. `KINGEN_CFLAGS` follows kingen's own flags."""
    return _find(*(os.environ.get(name, "") for name in ("CC", "KINGEN_CFLAGS", "PATH")))


@cache
def _find(chosen: str, flags: str, search_path: str) -> Compiler:
    for command in [_words(chosen, "CC")] if chosen.strip() else [["cc"], ["gcc"], ["clang"]]:
        if program := shutil.which(command[0], path=search_path or os.defpath):
            found = (str(Path(program).absolute()), *command[1:])
            return Compiler(found, tuple(_words(flags, "KINGEN_CFLAGS")), _version(found))
    sought = (
        f"CC is {chosen!r}, which was not found" if chosen.strip() else "none of cc, gcc and clang was found"
    )
    raise BuildError(f"kingen needs a C compiler, but {sought}. {_HOW_TO_GET_ONE}")


def _version(command: tuple[str, ...]) -> str:
    """macOS has a `cc` that only says that there is none."""
    try:
        return _run([*command, "--version"], None)
    except BuildError as error:
        raise BuildError(f"kingen needs a C compiler that works. {_HOW_TO_GET_ONE}\n{error}") from None


@cache
def processor() -> str:
    """What -march=native depends on. A cache in a home folder may serve unlike machines."""
    try:
        with Path("/proc/cpuinfo").open() as description:
            lines = description.read(16384).split("\n\n")[0].splitlines()
    except OSError:
        return f"{platform.machine()} {platform.processor()} {platform.node()}"
    return "\n".join(line for line in lines if line.startswith(("model", "flags", "Features", "CPU", "isa")))


def _words(text: str, variable: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise BuildError(f"The environment variable {variable} = {text!r} cannot be read: {error}.") from None


def _link_flags() -> list[str]:
    """Python's own, without its compiler and without the folders of the machine that built it."""
    words = shlex.split(sysconfig.get_config_var("LDSHARED") or "cc -shared")
    kept = ("-shared", "-bundle", "-undefined", "dynamic_lookup")
    return [word for word in words if word in kept] or ["-shared"]


def _run(command: list[str], folder: Path | None) -> str:
    try:
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise BuildError(f"{shlex.join(command)} could not be run: {error}.") from None
    if result.returncode:
        output = (result.stdout + result.stderr).strip()[-4000:]
        raise BuildError(
            f"The compiler failed with status {result.returncode}.\n$ {shlex.join(command)}\n{output}"
        )
    return result.stdout
