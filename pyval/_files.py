"""Reading and writing files so that a failure loses nothing and explains itself."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from pyval._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def read_bytes(path: PathLike, limit: int | None = None) -> bytes:
    too_large = f"{path}: larger than the limit of {(limit or 0) >> 20} MB; split it into parts"
    try:
        with Path(path).open("rb") as stream:
            if limit and os.fstat(stream.fileno()).st_size > limit:
                raise InputError(too_large)
            data = stream.read(limit + 1 if limit else -1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if limit and len(data) > limit:
        raise InputError(too_large)
    return data


def _draft_of(target: Path) -> Path:
    return target.with_name(f".{target.name}.{os.getpid()}.tmp")


def check_writable(path: Path, inputs: list[Path]) -> None:
    """Refuse an output that is an input, or that could not be written at the end."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path}: is also an input; choose another name for the output")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a regular file; name a file to write")
    if path.exists() and not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222):
        raise InputError(f"{path}: is read-only; choose another name for the output")
    draft = _draft_of(path.resolve())
    try:
        draft.touch()
        draft.unlink()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written: {error.strerror}; choose a folder that you can write to"
        ) from None


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A stream whose contents appear at `path` whole, or not at all."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"{path}: is not a regular file; name a file to write")
    draft = _draft_of(target)
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
