"""A box in which to choose a field of the scene."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QCompleter

from grainlab.scene.document import Scene
from grainlab_app.model.field_labels import field_label
from grainlab_app.panels.widgets.editors import NoWheelComboBox


class FieldCombo(NoWheelComboBox):
    """Lists fields by their labels, and narrows them as one types. It also takes a dotted path."""

    def __init__(self, scene: Scene, paths: list[str]) -> None:
        super().__init__()
        self._scene = scene
        self.setEditable(True)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        for path in paths:
            self._add(path)
        if completer := self.completer():
            completer.setCompletionMode(QCompleter.CompletionMode.PopupCompletion)
            completer.setFilterMode(Qt.MatchFlag.MatchContains)

    def _add(self, path: str) -> None:
        text = field_label(self._scene, path)
        if self.findText(text) >= 0:  # as when a wall and a material have one name
            text += f" ({path.partition('.')[0]})"
        self.addItem(text, path)

    def path(self) -> str:
        text = self.currentText().strip()
        index = self.findText(text)
        return self.itemData(index) if index >= 0 else text

    def set_path(self, path: str) -> None:
        if path and self.findData(path) < 0:
            self._add(path)
        self.setCurrentIndex(self.findData(path))
