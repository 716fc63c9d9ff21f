"""Writing files so that a kill or a full disk leaves the previous one intact."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from firesteer.core.errors import ComputationError, InputError


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix; it replaces ``path`` once the block has ended well."""
    _check_output(path)
    target = path.resolve()
    partial = target.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.partial{path.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise ComputationError(f"{path}: cannot be written: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8")


def protect(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Refuse a job, before its work, if it would write over one of its own inputs or where no file can be."""
    sources = [source for source in inputs if source.exists()]
    for output in outputs:
        _check_output(output)
        if output.exists() and any(output.samefile(source) for source in sources):
            raise InputError(f"{output}: is an input of this command and would be overwritten; change --out")


def _check_output(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is a {'folder' if path.is_dir() else 'device or pipe'}, not a file; change --out")
    if blocking := [parent for parent in path.parents if parent.exists() and not parent.is_dir()]:
        raise InputError(f"{blocking[0]}: is a file, not a folder; change --out")


def cache_folder() -> Path:
    """Where downloads, meshes, winds and models are kept: ``FIRESTEER_CACHE`` or the user's cache folder."""
    if chosen := os.environ.get("FIRESTEER_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "firesteer" / "results"
