"""Writing a file so that it appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from grainlab.errors import GrainlabError


@contextmanager
def whole(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` if the block ends well."""
    draft = path.resolve().with_name(f".{os.urandom(6).hex()}.part")
    try:
        yield draft
        draft.replace(path.resolve())
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise GrainlabError(f"cannot write {path}: {cause}; choose another place") from None
    finally:
        if draft.is_file():
            draft.unlink()
