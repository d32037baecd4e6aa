"""A small process that clears up after an embedded Ray, however the driver ends.

It is run by its path, with Ray's private folder as its argument, and acts when its input closes.
"""

import shutil
import sys
from contextlib import suppress

import psutil


def _users_of(folder: str) -> list[psutil.Process]:
    """Ray's services, which all name the folder in their arguments, and their workers."""
    found = []
    for process in psutil.process_iter(["cmdline"]):
        if any(f"={folder}" in argument for argument in process.info["cmdline"] or ()):
            with suppress(psutil.Error):
                found += [process, *process.children(recursive=True)]
    return found


def clear(folder: str) -> None:
    """End the Ray that lives in this folder, and remove the folder."""
    for _ in range(3):  # one of them may have been starting another
        if not (processes := _users_of(folder)):
            break
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    sys.stdin.read(1)
    clear(sys.argv[1])
