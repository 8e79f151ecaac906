"""The CPU time that twenty installed plugins add to the start of a command."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import uv

from decompose_cli.scaffold import new_plugin

PLUGINS = 20
RUNS = 21
COMMANDS = {
    "decompose --help": ["-m", "decompose_cli", "--help"],
    "import, and dc.names": ["-c", "import decompose_core as dc; dc.names('loss')"],
}


def milliseconds(arguments: list[str], site: Path) -> float:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return 1000 * (usage.ru_utime + usage.ru_stime)

    before, environment = spent(), {**os.environ, "PYTHONPATH": str(site)}
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    return spent() - before


def main(folder: Path) -> None:
    packages = [new_plugin(f"timed{number}", "loss", folder) for number in range(PLUGINS)]
    install = [uv.find_uv_bin(), "pip", "install", "-q", "--no-deps", "--compile-bytecode"]
    sites = folder / "empty", folder / "site"
    subprocess.run([*install, "-p", sys.executable, "--target", sites[1], *packages], check=True)
    for title, arguments in COMMANDS.items():
        pairs = [[milliseconds(arguments, site) for site in sites] for _ in range(RUNS)]
        alone = statistics.median(bare for bare, _ in pairs)
        added = statistics.median(loaded - bare for bare, loaded in pairs)
        print(f"{title}: {alone:.0f} ms with no plugin, {added:+.0f} ms with {PLUGINS}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
