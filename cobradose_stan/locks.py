"""A lock between processes, on any file system."""

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)


@contextmanager
def locked(path: Path, if_held: Callable[[str], None]) -> Iterator[None]:
    """Hold a lock. If another holds it, first call `if_held` with the lock's file, then wait."""
    from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

    def taken(lock: BaseFileLock) -> bool:
        try:
            lock.acquire(timeout=0)
        except Timeout:
            return False
        return True

    lock: BaseFileLock = FileLock(path)
    try:
        ours = taken(lock)
    except OSError as error:
        if error.errno not in NO_LOCKS:
            raise
        # Some network file systems have no locks, and there a file's existence stands for one.
        lock = SoftFileLock(f"{path}.held")
        # A first try may only clear away the file of a process that was killed.
        ours = taken(lock) or taken(lock)
    if not ours:
        if_held(lock.lock_file)
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
