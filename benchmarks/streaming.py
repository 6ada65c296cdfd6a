"""The peak memory of `kingen run -o` as it saves 2,000 times of 100,000 cells. It takes 3.2 GB of disk.

python -m benchmarks.streaming
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

_LIMIT = 500  # MB
_MODEL = "import kingen\nwave = kingen.load('burgers').problem().replace(exact=None, t_end=1e-6)\nmodel = wave.model\n"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model, result = Path(folder, "wave.py"), Path(folder, "wave.nc")
        model.write_text(_MODEL)
        command = [sys.executable, "-m", "kingen", "run", str(model)]
        subprocess.run(command, check=True, capture_output=True)  # so that the compiler is not measured
        started = perf_counter()
        process = subprocess.Popen([*command, "--cells", "100000", "--frames", "2000", "-o", str(result)])
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("The run failed.")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
        print(
            f"{result.stat().st_size / 1e6:,.0f} MB in {perf_counter() - started:.0f} s, with a peak of {peak:.0f} MB"
        )
    sys.exit(peak > _LIMIT)


if __name__ == "__main__":
    main()
