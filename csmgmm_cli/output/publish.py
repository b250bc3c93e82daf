"""Files appear whole or not at all: each is written under a temporary name, then renamed."""

import errno
import fcntl
import glob
import hashlib
import io
import os
import secrets
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from csmgmm_cli.base.problems import InputError

_WRITE_BACK_BYTES = 16 << 20
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        remedy = "Free some room" if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) else "Check the path"
        cause = error.strerror or error
        raise InputError(f"{path}: cannot be written ({cause}). {remedy}, or write elsewhere.") from error


def refuse_new_parts(targets: list[Path], input_folders: Iterable[str]) -> None:
    for folder in input_folders:
        for target in targets:
            if target.suffix == ".parquet" and target.resolve().is_relative_to(Path(folder).resolve()):
                raise InputError(f"{target}: this output would become a part of the folder {folder}. Put it elsewhere.")


def refuse_unfit_targets(targets: Iterable[Path], inputs: Iterable[str]) -> None:
    """An output never replaces an input, another output, or anything but a file."""
    read = {}
    for path in inputs:
        with suppress(OSError):
            status = os.fstat(0) if path == "-" else Path(path).stat()
            read[status.st_dev, status.st_ino] = path
    seen = set()
    for target in targets:
        with writing(target):
            if os.path.realpath(target) in seen:
                raise InputError(f"{target}: two outputs have this name. Give one of them another.")
            seen.add(os.path.realpath(target))
            if not target.exists():
                continue
            status = target.stat()
            if (status.st_dev, status.st_ino) in read:
                raise InputError(f"{target}: this output would replace an input. Choose another name for the output.")
            if not target.is_file():
                raise InputError(
                    f"{target}: this is not a regular file, so no output can replace it. Choose another name."
                )


@contextmanager
def exclusive(lock: Path, label: Path) -> Iterator[None]:
    """Hold the right to write `label`. The kernel releases it however the process ends."""
    with writing(label):
        lock.parent.mkdir(parents=True, exist_ok=True)
        descriptor = _acquire(lock, label)
    try:
        yield
    finally:
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)


def _acquire(lock: Path, label: Path) -> int:
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise InputError(f"{label}: another run is writing here. Wait for it, or choose another --out.") from None
        except OSError:
            return descriptor  # some cluster file systems have no locks
        # The last holder removes the file, and a lock on a removed file keeps nobody out.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        os.close(descriptor)


def _through_links(target: Path) -> Path:
    """A symbolic link stays, and the file that it leads to is replaced."""
    return Path(os.path.realpath(target))


def remove_leftovers(targets: Iterable[Path]) -> None:
    """The temporary files of a killed run. Call only while holding the lock."""
    for target in map(_through_links, targets):
        for leftover in target.parent.glob(f".{glob.escape(target.name)}.{'?' * 8}.partial"):
            with suppress(OSError):
                leftover.unlink()


class _HashedFile(io.RawIOBase):
    """Makes the checksum of what is written."""

    def __init__(self, file: BinaryIO) -> None:
        self.file, self.digest = file, hashlib.sha256()
        self.failure: OSError | None = None
        self._flushed = 0

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        try:
            self.file.write(data)
        except OSError as error:
            self.failure = error
            raise
        self.digest.update(data)
        # This starts the write to disk, which leaves little for the final fsync to wait for.
        if hasattr(os, "posix_fadvise") and (end := self.file.tell()) > self._flushed + _WRITE_BACK_BYTES:
            os.posix_fadvise(self.file.fileno(), self._flushed, end - self._flushed, os.POSIX_FADV_DONTNEED)
            self._flushed = end
        return len(data)


class Staging:
    """Files that are published together, in the order in which they were staged."""

    def __init__(self) -> None:
        self.files: dict[Path, Path] = {}
        self.checksums: dict[Path, str] = {}

    @contextmanager
    def open(self, target: Path) -> Iterator[BinaryIO]:
        with writing(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            real = _through_links(target)
            self.files[target] = real.with_name(f".{real.name}.{secrets.token_hex(4)}.partial")
            with self.files[target].open("xb") as file, _HashedFile(file) as hashed:
                try:
                    yield cast(BinaryIO, hashed)
                except Exception as error:
                    # Polars wraps a failed write in an error of its own.
                    raise hashed.failure or error from None
                file.flush()
                os.fsync(file.fileno())
            self.checksums[target] = f"sha256:{hashed.digest.hexdigest()}"

    def write(self, target: Path, data: bytes) -> None:
        with self.open(target) as file:
            file.write(data)

    def publish(self, outdated: Iterable[Path] = ()) -> None:
        """Once begun, this is not stopped by SIGINT or SIGTERM."""
        with _signals_ignored():
            for path in outdated:
                with writing(path):
                    path.unlink(missing_ok=True)
            for target, temporary in self.files.items():
                with writing(target):
                    temporary.replace(_through_links(target))
            self.files.clear()

    def close(self) -> None:
        """Remove what was not published."""
        for temporary in self.files.values():
            with suppress(OSError):
                temporary.unlink()
        self.files.clear()


@contextmanager
def _signals_ignored() -> Iterator[None]:
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
