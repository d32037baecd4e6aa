"""Writing fitted parameter sets without harming what is there."""

import hashlib
import logging
import re
from pathlib import Path

from oncosweep.errors import InputError
from oncosweep.files import write_atomically


def prepare_folder(folder: Path) -> None:
    """Fail before the work, not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot make this folder: {error.strerror}. Choose another --output."
        ) from None


def write_set(folder: Path, name: str, text: str, overwrite: bool) -> Path:
    """Write `<name>.toml`. If a different file has that name, it is kept and the new one goes beside it."""
    content = text.encode()
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:50] or "fitted"  # a name is never a path
    path = wanted = folder / f"{stem}.toml"
    try:
        while not overwrite and path.exists() and not (path.is_file() and path.read_bytes() == content):
            path = folder / f"{stem}-{hashlib.sha256(path.name.encode() + content).hexdigest()[:6]}.toml"
        write_atomically(path, content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write this file: {error.strerror}. The fit is stored, so the same command with "
            "another --output writes it at once."
        ) from None
    if path != wanted:
        logging.getLogger("oncosweep").warning(
            "%s holds something else, and is kept. The new fit is in %s; --overwrite replaces the old.",
            wanted,
            path,
        )
    return path
