"""Write files whole or not at all."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from jaxeco.errors import ComputationError, InputError
from jaxeco.hardware import NO_ROOM


def check_writable(path: Path) -> None:
    """Meant to be called before a long computation, so that its result is not lost to a typo."""
    if os.path.isdir(path):
        raise InputError(f"Cannot write '{path}': it is a folder. Choose another name.")
    folder = next(parent for parent in path.absolute().parents if os.path.exists(parent))
    if not folder.is_dir():
        raise InputError(f"Cannot write '{path}': '{folder}' is a file, not a folder. Choose another place.")
    if not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        raise InputError(f"Cannot write '{path}': permission is denied. Choose another place.")


def write(path: Path, content: bytes | Iterable[bytes]) -> None:
    target = Path(os.path.realpath(path))
    unfinished = target.with_name(f".jaxeco-{os.getpid()}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with unfinished.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
        unfinished.replace(target)
    except OSError as error:
        if error.errno in NO_ROOM:
            raise ComputationError(
                f"Cannot write '{path}': {error.strerror}. Make room on that disk."
            ) from None
        raise InputError(f"Cannot write '{path}': {error.strerror}. Choose another place.") from None
    finally:
        with suppress(OSError):
            unfinished.unlink()
