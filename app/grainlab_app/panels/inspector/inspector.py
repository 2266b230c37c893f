"""The inspector: the fields of what is selected, or of the scene when nothing is."""

from functools import partial

from PyQt6.QtCore import QEvent, QPoint, Qt, QTimer
from PyQt6.QtGui import QAction, QShowEvent
from PyQt6.QtWidgets import (
    QApplication,
    QFrame,
    QLineEdit,
    QMenu,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from grainlab.scene.document import written_as_asked, written_at
from grainlab.scene.lookup import is_number, locate
from grainlab.schema.clumps import BaseClump, shapes_of
from grainlab.schema.packings import Group
from grainlab_app.model.editing import objects
from grainlab_app.model.editing.knobs import changes_to_add_knob, knob_label, knob_paths
from grainlab_app.model.field_labels import split_field
from grainlab_app.model.formatting import caption
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.model.signals import signal
from grainlab_app.panels.inspector.clump_preview import ClumpPreview
from grainlab_app.panels.inspector.form import Form, ValueFactory, structure_of
from grainlab_app.panels.inspector.packing_stats import PackingStatsView
from grainlab_app.panels.widgets.helpers import add_menu_item, clear_layout, label

_LAYOUT_TURNS = 8
_PLACING_TEXT = "Placing the grains… Undo cancels this."


class Inspector(QScrollArea):
    """With several objects of one kind selected, it shows the first and edits them all."""

    knob_made = signal()
    field_shown = signal()
    # Each of these is for the field at a path.
    comparison_requested = signal(str)
    study_requested = signal(str)
    search_requested = signal(str)

    def __init__(self, controller: RunController, fill: QAction, sinter: QAction) -> None:
        super().__init__()
        self._controller = controller
        self._structure: object = None
        self._expanded_sections: dict[str, bool] = {}
        self._form: Form | None = None
        self._unbuilt_paths: list[str] | None = None  # the objects whose form has yet to be built
        self._build_timer = QTimer(self)
        self._build_timer.setSingleShot(True)
        self._build_timer.timeout.connect(self._build_form_if_visible)
        self.title_label = label("", "title", wrap=True)
        self.packing_stats = PackingStatsView()
        self.clump_preview = ClumpPreview()
        self.fill_button = QPushButton("Fill with grains")
        self.fill_button.clicked.connect(fill.trigger)
        self.sinter_button = QPushButton()
        self.sinter_button.clicked.connect(sinter.trigger)
        self.knob_menu = QMenu(self)
        self._form_layout = QVBoxLayout()
        page = QWidget()
        column = QVBoxLayout(page)
        column.setContentsMargins(12, 10, 10, 10)
        for widget in (
            self.title_label,
            self.fill_button,
            self.clump_preview,
            self.packing_stats,
            self.sinter_button,
        ):
            column.addWidget(widget)
        column.addLayout(self._form_layout)
        column.addStretch()
        self.setWidget(page)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        for changed in (controller.selection.changed, controller.document.edited):
            changed.connect(self.refresh)
        controller.document.opened.connect(self._on_opened)
        for changed in (
            controller.session.run_changed,
            controller.session.state_changed,
            controller.restart_key_changed,
        ):
            changed.connect(self._show_packing_stats)

    @property
    def form(self) -> Form | None:
        """None for objects of several kinds. It is slow to build, so it is built on demand."""
        self._build_form()
        return self._form

    def refresh(self) -> None:
        self._update()
        self._build_form_if_visible()

    def _on_opened(self) -> None:
        """The scene's lesson may be about to take the inspector's place."""
        self._update()
        self._build_timer.start(0)

    def showEvent(self, event: QShowEvent | None) -> None:
        self._build_form()
        super().showEvent(event)

    def _build_form_if_visible(self) -> None:
        if self.isVisible():
            self._build_form()

    def _build_form(self) -> None:
        if (paths := self._unbuilt_paths) is None:
            return
        self._unbuilt_paths = None
        scene = self._controller.scene
        self._form = Form(scene, paths[0] if paths else "", self._expanded_sections)
        self._form.value_entered.connect(partial(self._apply_entry, paths))
        self._form.knob_requested.connect(self._offer_knob)
        self._form_layout.addWidget(self._form)
        self._form.show_values(scene)

    def _update(self) -> None:
        """Show all but a new form. One whose rows no longer fit is removed."""
        scene = self._controller.scene
        paths = [path for path in self._controller.selection.paths if objects.model_at(scene, path)]
        models = [objects.model_at(scene, path) for path in paths] or [scene]
        same_kind = len({type(model) for model in models}) == 1
        if len(paths) > 1:
            self.title_label.setText(f"{len(paths)} objects")
        else:
            self.title_label.setText(objects.split_path(paths[0])[1] if paths else "Scene")
        self.fill_button.setVisible(
            bool(paths) and all(p.startswith(("walls.", "parts.")) for p in paths)
        )
        is_packings = bool(paths) and all(path.startswith("packings.") for path in paths)
        self.sinter_button.setVisible(is_packings and not any(m.has_clumps for m in models))
        self._show_clump(paths[0] if len(paths) == 1 else "")
        has_bonds = all(getattr(model, "bonds", None) for model in models)
        self.sinter_button.setText("Remove the bonds" if has_bonds else "Sinter into one body")

        structure = (paths, same_kind, list(structure_of(scene, models[0])))
        if structure != self._structure:
            self._structure = structure
            if self._form is not None:
                self._form.blockSignals(True)
            clear_layout(self._form_layout)
            self._form = None
            self._unbuilt_paths = paths if same_kind else None
        if self._form is not None:
            self._form.show_values(scene)
        self._show_packing_stats()

    def _show_clump(self, path: str) -> None:
        scene = self._controller.scene
        model = objects.model_at(scene, path)
        if isinstance(model, BaseClump):
            name = objects.split_path(path)[1]
            shapes = shapes_of(name, model, scene.dimensions)
            is_used = any(name in group.shape_shares() for group in scene.groups().values())
            hint = " No grains have it yet; choose it as their clump." * (not is_used)
            self.clump_preview.show_shapes(shapes, model.remark() + hint)
        elif isinstance(model, Group) and model.has_clumps:
            self.clump_preview.show_shapes(scene.shapes_in(model), "")
        else:
            self.clump_preview.show_shapes([], "")

    def show_field(self, path: str, key: str) -> None:
        """Select an object, or with no path the scene, and go to one of its fields or tables."""
        self._controller.selection.set([path] if path else [])
        self.refresh()
        self.field_shown.emit()
        if (form := self.form) is None:
            return
        while key and key not in form.rows and key not in form.sections:  # as in a vector
            key = key.rpartition(".")[0]
        target = form.rows[key].editor if key in form.rows else form.sections.get(key)
        if target is None:
            return
        form.show()
        for section in form.sections.values():
            if section.body.isHidden() and QWidget.isAncestorOf(section, target):
                section.button.click()
        inner = target.findChildren(QWidget)
        (next((w for w in inner if w.focusPolicy() != Qt.FocusPolicy.NoFocus), target)).setFocus()
        # Each unfolded section lays out its parent in a later turn of the event loop.
        for _ in range(key.count(".") + _LAYOUT_TURNS):
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest.value)
        self.ensureWidgetVisible(target)

    def show_path(self, path: str) -> None:
        self.show_field(*split_field(path))

    def make_knob(self) -> None:
        """Offer a knob for the field that has the focus."""
        focus = self.focusWidget()
        if self.form and focus and focus.hasFocus():
            for key, row in self.form.rows.items():
                if QWidget.isAncestorOf(row.editor, focus):
                    self.form.offer_knob(key)
                    return
        self._controller.edit_refused.emit(
            "Click in a field of the inspector first, or right-click its name."
        )

    def _offer_knob(self, path: str, at: QPoint, box: QLineEdit | None) -> None:
        self.knob_menu.clear()
        scene = self._controller.scene
        parts = knob_paths(scene, path)
        for each in parts:
            text = f"Make a knob of “{knob_label(each)}”"
            add_menu_item(self.knob_menu, text, partial(self._add_knob, each))
        self.knob_menu.addSeparator()
        for verb, requested in (
            ("Compare", self.comparison_requested),
            ("Study", self.study_requested),
        ):
            for each in parts:
                what = f" of “{knob_label(each)}”" if len(parts) > 1 else ""
                text = f"{verb} several values{what}…"
                add_menu_item(self.knob_menu, text, partial(requested.emit, each))
        numbers = [each for each in parts if is_number(locate(scene, each)[0])]
        for each in numbers if path != "seed" else ():
            what = f"“{knob_label(each)}”" if len(numbers) > 1 else "the value"
            request = partial(self.search_requested.emit, each)
            add_menu_item(self.knob_menu, f"Find {what} that…", request)
        if box is not None:
            self.knob_menu.addSeparator()
            for text, action in (("Cut", box.cut), ("Copy", box.copy), ("Paste", box.paste)):
                add_menu_item(self.knob_menu, text, action)
        self.knob_menu.popup(at)

    def _add_knob(self, path: str) -> None:
        changes = partial(changes_to_add_knob, self._controller.scene, path)
        if self._controller.edit("make a knob", changes) is not None:
            self.knob_made.emit()

    def _show_packing_stats(self) -> None:
        paths = self._controller.selection.paths
        session = self._controller.session
        is_one_packing = len(paths) == 1 and paths[0].startswith("packings.")
        self.packing_stats.setVisible(is_one_packing)
        if not is_one_packing:
            return
        starting = session.phase == "starting"
        if starting and not session.running and self.packing_stats.histogram.stats:
            return  # keep the old statistics until the new ones come, so that they do not flicker
        if self._controller.restart_key is not None:
            self.packing_stats.show_stats(None, "Restart to place the grains.")
            return
        name = objects.split_path(paths[0])[1]
        stats = session.running.packing_stats.get(name) if session.running else None
        placeholder = _PLACING_TEXT if starting else "No grains are placed."
        self.packing_stats.show_stats(stats, placeholder)

    def _apply_entry(self, paths: list[str], row: str, key: str, make_value: ValueFactory) -> None:
        scene = self._controller.scene
        targets = [".".join(filter(None, (path, key))) for path in paths or [""]]

        def refused(cause: str) -> None:
            if self.form is not None and self._controller.selection.paths == paths:
                self.form.show_error(row, cause)
            else:
                self._controller.edit_refused.emit(cause)

        changes = {target: make_value(scene, target) for target in targets}
        if all(
            written_at(scene, target) != value == written_as_asked(scene, target)
            for target, value in changes.items()
        ):  # as after Escape: an unchanged diameter must not rewrite the scene's radii
            self.refresh()
            return
        for target in targets:  # setting one of two exclusive keys drops the other
            owner, _, name = target.rpartition(".")
            if changes[target] is not None:
                changes |= objects.changes_to_drop_exclusive_key(scene, owner, name)
        if dropped := [path for path in changes if path not in targets]:
            changes |= objects.changes_to_drop_references(scene, dropped)
        text = f"change {caption(row.rpartition('.')[2]).lower()}"
        if self._controller.edit(text, changes, refused=refused) is not None:
            self.refresh()
