"""Which of each bundled model's loops over cells the compiler has vectorised, read from the machine code.

It needs `objdump` and an x86 processor with AVX2 or AVX-512.
"""

import re
import subprocess
import sys

import kingen
from kingen.paths import MODELS

LOOPS = (
    *("derive_variables", "newton_step", "find_fluxes", "find_sources", "find_compact_fluxes", "bound_cells"),
    *("relax_cells", "face_flux", "blend_faces", "raise_roughness", "find_shares", "mix", "push"),
)
_FUNCTION = re.compile(r"^[0-9a-f]+ <(.*)>:$", re.MULTILINE)


def scalar_loops(library: str) -> tuple[int, list[str]]:
    """How many of the loops the kernel has, and those that compute with no vector register."""
    listing = subprocess.run(["objdump", "-d", library], capture_output=True, text=True, check=True).stdout
    _, *parts = _FUNCTION.split(listing)
    loops = [
        (name, code)
        for symbol, code in zip(parts[::2], parts[1::2], strict=True)
        for name in LOOPS
        if re.search(rf"_{name}(_[xyz])?(\.|$)", symbol) and not symbol.endswith(".cold")
    ]
    return len(loops), [name for name, code in loops if not re.search(r"%[yz]mm|memset", code)]


def main() -> int:
    status = 0
    for name in sys.argv[1:] or sorted(path.stem for path in MODELS.glob("*.py")):
        count, scalar = scalar_loops(str(kingen.build(kingen.load(name).problem()).library))
        print(f"{name}: {count - len(scalar)} of {count} vectorised", *scalar, flush=True)
        status |= bool(scalar) or not count
    return status


if __name__ == "__main__":
    sys.exit(main())
