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


def _tagged(stem: str, content: bytes) -> str:
    return f"{stem}-{hashlib.sha256(content).hexdigest()[:6]}"


def _stem(name: str) -> str:
    """A name is never a path. One that had to be changed is tagged, so that two names do not meet."""
    stem = re.sub(r"[^\w.-]+", "-", name).strip("-.")[:50]
    return name if stem == name else _tagged(stem or "fitted", name.encode())


def _may_replace(path: Path, content: bytes, overwrite: bool) -> bool:
    """Even `overwrite` spares a study, which often has the name of the set that it makes."""
    if not path.is_file():
        return not path.exists()
    held = path.read_bytes()
    return held == content or (overwrite and not re.search(rb"(?m)^\s*\[?targets\b", held))


def write_set(folder: Path, name: str, text: str, overwrite: bool) -> Path:
    """Write `<name>.toml`. If a different file has that name, it is kept and the new one goes beside it."""
    content, stem = text.encode(), _stem(name)
    path = wanted = folder / f"{stem}.toml"
    try:
        while not _may_replace(path, content, overwrite):
            path = folder / f"{_tagged(stem, path.name.encode() + content)}.toml"
        write_atomically(path, content)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write this file: {error.strerror}. The fit is stored, so the same command with "
            "another --output writes it at once."
        ) from None
    if path != wanted:
        hint = "" if overwrite else " --overwrite replaces an older fit."
        logging.getLogger("oncosweep").warning(
            "%s holds something else, and is kept. The new fit is in %s.%s", wanted, path, hint
        )
    return path
