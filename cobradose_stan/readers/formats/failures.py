"""Turning another library's failure on a damaged file into our own error."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import DataError, quoted


@contextmanager
def reading(source: str, what: str, remedy: str) -> Iterator[None]:
    """Report any failure inside as a file that is not `what` it seemed."""
    try:
        # The libraries warn of features, such as styles, that no analysis reads.
        with warnings.catch_warnings(action="ignore"):
            yield
    except (DataError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    # A damaged file can make them raise anything, and a Rust panic is not even an Exception.
    except BaseException as error:
        cause = quoted(str(error) or type(error).__name__)
        raise DataError(f"{source} is not {what} that can be read ({cause}). {remedy}") from None
