"""The commands that play, step and reset the run, and the banner's messages about it."""

from functools import partial

from PyQt6.QtCore import QObject

from grainlab.schema.hoppers import Hopper
from grainlab_app.model.field_labels import with_labels
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.panels.run.banner import Banner
from grainlab_app.theme import DARK, Theme
from grainlab_app.window.commands import Commands
from grainlab_app.window.toolbar import Toolbar

_STEP_SECONDS = 1 / 50  # of playback, for "Step a frame"
_MAX_STEP_SPEED = 100  # the fastest finite setting of the speed slider
_SLOW_START_SECONDS = 2.5  # a start that takes longer gets a progress bar
_RESTART_KEY_NAMES = {
    "packings": "the starting grains",
    "domain": "periodic axes",
    "seed": "the seed",
}


class PlaybackActions(QObject):
    """Controls the session, and offers what the run needs next: a restart, a resume, a gate."""

    def __init__(
        self, controller: RunController, commands: Commands, toolbar: Toolbar, banner: Banner
    ) -> None:
        super().__init__()
        self._controller = controller
        self._commands = commands
        self._banner = banner
        self._theme = DARK
        self._gates_offered = False  # from a first play, until they are opened or it is dismissed
        banner.message.dismiss_button.clicked.connect(
            lambda: setattr(self, "_gates_offered", False)
        )
        controller.session.frame_arrived.connect(self._explain_earlier_time)
        session = controller.session
        speed = toolbar.speed_slider
        commands.connect(
            play=self._toggle_playing,
            step=lambda: session.advance(_STEP_SECONDS * min(session.speed, _MAX_STEP_SPEED)),
            time_step=lambda: session.advance(0.0),
            reset=self.reset,
            replay=self._replay,
            slower=lambda: speed.setValue(speed.value() - 1),
            faster=lambda: speed.setValue(speed.value() + 1),
        )
        toolbar.speed_chosen.connect(session.set_speed)
        session.state_changed.connect(self._update_actions)
        session.worker_died.connect(self._offer_to_resume)
        session.finished.connect(
            lambda: banner.show_message(
                "The run has reached its duration.",
                action_text="Go on",
                on_action=self._toggle_playing,
            )
        )
        session.notice_reported.connect(banner.show_message)
        controller.run_failed.connect(self._show_run_failure)
        controller.edit_refused.connect(
            lambda cause: banner.show_error(with_labels(controller.scene, cause))
        )
        controller.restart_key_changed.connect(self._refresh_offer)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self._update_actions()

    def reset(self) -> None:
        """Go back to the start of the scene as it is now."""
        self._controller.restart(self._controller.session.playing)

    def _replay(self) -> None:
        """Play the run again from its start."""
        session = self._controller.session
        if session.frame is not None:
            session.seek(session.frame.span[0])
            session.play(True)
            self._refresh_offer()

    def _toggle_playing(self) -> None:
        session = self._controller.session
        self._gates_offered |= not session.has_begun
        if session.phase == "dead":
            session.recover()
        else:
            session.play(not session.playing)
        self._refresh_offer()

    def _offer_to_open_gates(self) -> None:
        """Offer to open closed hoppers, since a first run of one looks as if nothing worked."""
        scene = self._controller.scene
        timed = {path for event in scene.timeline for path in event.set}
        gates = [
            f"parts.{name}.gate_open"
            for name, part in scene.parts.items()
            if isinstance(part, Hopper) and part.enabled and not part.gate_open
        ]
        closed_gates = {path: True for path in gates if path not in timed}
        self._gates_offered = bool(
            closed_gates and scene.groups() and self._controller.session.has_begun
        )
        if self._gates_offered:
            opener = partial(self._controller.edit, "open the gate", closed_gates)
            self._banner.show_message(
                "The hopper's gate is closed.", action_text="Open it", on_action=opener
            )

    def _refresh_offer(self) -> None:
        """Clear the banner's outdated message, and offer a restart or a gate if one is due."""
        if self._controller.session.phase == "dead":
            return  # its offer to resume still stands
        self._banner.clear()
        if (key := self._controller.restart_key) is not None:
            text = f"A change to {_RESTART_KEY_NAMES.get(key, key)} needs a restart to take effect."
            self._banner.show_message(text, action_text="Restart", on_action=self.reset)
        elif self._gates_offered:
            self._offer_to_open_gates()

    def _explain_earlier_time(self) -> None:
        """Explain, once, why the knobs disagree with a frame from before the last edit."""
        frame = self._controller.session.frame
        if frame and frame.seek_time is not None and frame.time < self._controller.edited_at:
            self._controller.session.frame_arrived.disconnect(self._explain_earlier_time)
            self._banner.show_message(
                "This is before your last change, which the knobs still show. Play repeats the "
                "run. Any edit branches from here, with that change, and drops what followed."
            )

    def _show_run_failure(self, message: str) -> None:
        session = self._controller.session
        stopped = session.frame is not None and not session.playing
        self._banner.show_message(
            with_labels(self._controller.scene, message),
            error=True,
            action_text="Reset" if stopped else "",
            on_action=self.reset,
        )

    def _offer_to_resume(self, cause: str) -> None:
        session = self._controller.session
        message = f"The engine stopped unexpectedly: {cause}. Your scene is safe."
        if session.saved_at is None:
            self._banner.show_message(
                message, error=True, action_text="Start again", on_action=self.reset
            )
        else:
            self._banner.show_message(
                message,
                error=True,
                action_text=f"Resume from t = {session.saved_at:.3g} s",
                on_action=self._toggle_playing,
            )

    def _update_actions(self) -> None:
        session = self._controller.session
        actions = self._commands.actions
        self._commands.set_text("play", "&Pause" if session.playing else "&Play")
        actions["play"].setIcon(
            self._theme.icon("pause" if session.playing else "play", self._theme.accent)
        )
        actions["play"].setEnabled(session.phase != "idle")
        for name in ("step", "time_step"):
            actions[name].setEnabled(session.phase == "ready")
        self.show_progress()

    def show_progress(self) -> None:
        session = self._controller.session
        if session.compile_progress is not None and session.phase in ("starting", "ready"):
            text = "Compiling the engine for this computer. This happens once for each method."
            self._banner.show_progress(text, session.compile_progress)
        elif session.seconds_starting() > _SLOW_START_SECONDS:
            self._banner.show_progress("Placing the grains…", None)
        else:
            self._banner.end_progress()
