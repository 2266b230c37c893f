"""Pictures and movies of a viewport. A file appears whole or not at all."""

import os
from collections.abc import Generator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PyQt6.QtCore import QObject, QTimer
from PyQt6.QtGui import QImage

from grainlab.drafts import draft_of, whole
from grainlab.errors import GrainlabError
from grainlab.workers.messages import Problem
from grainlab_app.model.session import Session
from grainlab_app.model.signals import signal
from grainlab_app.viewport.view import Viewport

PICTURES, MOVIES = (".png", ".jpg", ".jpeg"), (".mp4", ".gif")
SIDES, MOST_FRAMES = (64, 8192), 100_000
_PALETTE = "split[a][b];[a]palettegen=stats_mode=single[p];[b][p]paletteuse=new=1:dither=none"


def check_order(path: Path, size: tuple[int, int], endings: tuple[str, ...]) -> None:
    """Refuse what cannot be made, before any slow work."""
    if path.suffix.lower() not in endings:
        raise GrainlabError(
            f"cannot tell what to make of {path.name}; end it in {', '.join(endings)}"
        )
    if not all(SIDES[0] <= side <= SIDES[1] for side in size):
        raise GrainlabError(
            f"each side must be from {SIDES[0]} to {SIDES[1]} pixels; change the size"
        )
    if path.suffix.lower() == ".mp4" and (size[0] % 2 or size[1] % 2):
        raise GrainlabError("the sides of an MP4 must be even numbers; change the size")
    if path.is_dir() or not os.access(path.resolve().parent, os.W_OK):
        raise GrainlabError(f"cannot write {path}; choose a file in a folder that you can write to")


def frame_times(start: float, end: float, speed: float, fps: int) -> list[float]:
    """Evenly spaced times, for a movie that shows `speed` simulated seconds in each of its own."""
    if not end > start:
        raise GrainlabError(f"the movie would end at {end:g} s, before it starts; end it later")
    if not speed > 0 or (frames := (end - start) / speed * fps) > MOST_FRAMES:
        raise GrainlabError(f"that is over {MOST_FRAMES:,} frames; raise the speed, or end sooner")
    return list(np.linspace(start, end, max(round(frames), 1) + 1).tolist())


def save_picture(image: QImage, path: Path) -> None:
    with whole(path) as draft:
        if not image.save(str(draft), quality=-1 if draft.suffix == ".png" else 88):
            raise OSError("the picture was not saved")


class Film(QObject):
    """Takes the session to each time in turn, and writes what the viewport then shows."""

    progressed = signal(float)
    ended = signal(str)  # with the reason, if it failed

    def __init__(
        self,
        session: Session,
        view: Viewport,
        path: Path,
        times: list[float],
        size: tuple[int, int],
    ) -> None:
        super().__init__()
        self._session, self._view, self._path, self._size = session, view, path, size
        self._times, self._taken, self._draft = times, 0, draft_of(path)
        self._encoder: Generator[None, Any, None] | None = None
        self._rolling = self.bare = False

    def start(self, fps: int) -> None:
        if self._draft.suffix in MOVIES:
            import imageio_ffmpeg

            options: dict[str, Any] = {"quality": 8, "output_params": ["-movflags", "+faststart"]}
            if self._draft.suffix == ".gif":
                options = {"codec": "gif", "pix_fmt_out": "pal8", "quality": None}
                options["output_params"] = ["-filter_complex", _PALETTE]
            self._encoder = imageio_ffmpeg.write_frames(
                str(self._draft), self._size, "bgra", fps=fps, macro_block_size=1,
                ffmpeg_log_level="quiet", **options,
            )  # fmt: skip
            self._encoder.send(None)
        self._rolling = True
        self._session.frame_arrived.connect(self._arrived)
        self._session.problem.connect(self._hear)
        self._session.died.connect(self._end)
        self._session.seek(self._times[0])

    def _arrived(self) -> None:
        frame = self._session.frame
        if frame is None or frame.sought != self._times[self._taken]:
            return
        self._taken += 1
        if self._taken < len(self._times):
            self._session.seek(self._times[self._taken])  # it runs on while this one is drawn
        image = self._view.picture(*self._size, self.bare)
        try:
            if self._encoder is None:
                save_picture(image, self._path)
            elif (bits := image.constBits()) is not None:
                self._encoder.send(bits.asstring(image.sizeInBytes()))
            if self._taken == len(self._times) and self._encoder is not None:
                with whole(self._path, self._draft):
                    self._encoder.close()
        except (OSError, GrainlabError):
            self._end(f"cannot write {self._path}; free some space, or choose another place")
            return
        self.progressed.emit(self._taken / len(self._times))
        if self._taken == len(self._times):
            self._end("")

    def _hear(self, problem: Problem) -> None:
        if problem.stopped:
            self._end(problem.message)

    def _end(self, reason: str) -> None:
        self.cancel()
        QTimer.singleShot(0, lambda: self.ended.emit(reason))

    def cancel(self) -> None:
        if self._rolling:
            self._rolling = False
            self._session.frame_arrived.disconnect(self._arrived)
            self._session.problem.disconnect(self._hear)
            self._session.died.disconnect(self._end)
            if self._encoder is not None:
                with suppress(OSError):
                    self._encoder.close()
            self._draft.unlink(missing_ok=True)
