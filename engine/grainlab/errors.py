"""The errors that a user can cure. Each message gives the cause and the cure."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext


class GrainlabError(Exception):
    """Base of every error that is meant to be shown as it is, without a traceback."""


class SceneError(GrainlabError, ValueError):
    """A scene, or a change to one, was refused. `path` is the dotted path at fault."""

    missing: str | None = None  # the file that was not found, as the scene names it

    def __init__(self, path: str, cause: str) -> None:
        super().__init__(path, cause)
        self.path = path
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.path}: {self.cause}" if self.path else self.cause


class SimulationError(GrainlabError, RuntimeError):
    """A run cannot go on. The simulation is left at its last good state."""

    @classmethod
    def at(cls, time: float, cause: object) -> SimulationError:
        """The error of a run that stopped at this simulated time."""
        return cls(f"The run stopped at t = {time:.6g} s: {cause}")


class RunFileError(GrainlabError):
    """A run file could not be read or written."""


class FileError(GrainlabError):
    """A mesh, a packing or a table could not be read.

    `question` is the option that would settle it, if any, and `choices` are its answers.
    `also` names further options that must be given.
    """

    def __init__(
        self,
        message: str,
        question: str = "",
        choices: Sequence[str] = (),
        also: Sequence[str] = (),
    ) -> None:
        super().__init__(message)
        self.question = question
        self.choices = list(choices)
        self.also = list(also)


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Put a file's name before any FileError in the block."""
    try:
        yield
    except FileError as error:
        raise FileError(f"{path}: {error}", error.question, error.choices, error.also) from None


@contextmanager
def blaming(culprit: str, time: float) -> Iterator[None]:
    """Turn whatever a user's own code raises into a SimulationError, with that as its cause."""
    try:
        yield
    except Exception as error:
        cause = f"{culprit} failed with {type(error).__name__}: {error}"
        raise SimulationError.at(time, cause) from error


def blaming_if_installed(part: object, path: str, time: float) -> AbstractContextManager[None]:
    """`blaming`, for a force or a probe of another package. A fault of our own is left as it is."""
    is_ours = type(part).__module__.startswith("grainlab.")
    return nullcontext() if is_ours else blaming(path, time)
