"""The status line."""

import math

from grainlab_app.model.display_units import LONG_TIME, format_time
from grainlab_app.model.formatting import format_count
from grainlab_app.model.run.session import Session


def status_line(session: Session) -> str:
    """Time, grains, pace and overlap."""
    frame = session.frame
    if frame is None:
        return {"starting": "Starting…", "dead": "The engine has stopped"}.get(session.phase, "")
    time = f"{frame.time:,.3f} s" if 0.1 <= frame.time < LONG_TIME else format_time(frame.time, 4)
    parts = [f"t = {time}", format_count(len(frame.grains), "grain")]
    if frame.removed:
        parts.append(f"{frame.removed:,} removed")
    if session.is_replaying:
        parts.append("replay")
    rates = session.measured_rates()
    if rates is not None:
        speed, frame_rate = rates
        parts += [f"{float(f'{speed:.2g}'):g}× real time", f"{frame_rate:.0f} fps"]
    elif not session.playing:
        parts.append("stopped" if session.phase == "dead" else "paused")
    overlap = f"overlap up to {100 * frame.overlap:.1f} %"
    return "  ·  ".join([*parts, "recorded" if math.isnan(frame.overlap) else overlap])
