"""Shows a session in a viewport. The main window, Compare and `grainlab render` all use this."""

from grainlab.scene.document import Scene
from grainlab_app.model.run.session import Session
from grainlab_app.viewport.viewport import Viewport


def show_new_scene(session: Session, view: Viewport, scene: Scene) -> None:
    """Show a scene with its own view settings, and request frames with what those need."""
    view.open_scene(scene)
    session.request_frames(
        quantity=scene.view.color,
        forces=scene.view.forces,
        bonds=scene.view.bonds,
        body_centre=scene.view.follow_body,
    )


def show_latest_frame(session: Session, view: Viewport) -> None:
    """Show the last frame that the session received."""
    if session.running is not None:
        view.render_state.frame = session.frame
        view.traces = session.traces
        view.show_run(session.running.scene if session.has_begun else None)
        view.show_frame(session.frame, session.running.groups)
