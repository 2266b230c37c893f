"""A search through everything that the window can do, add or set."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QKeyEvent
from PyQt6.QtWidgets import QDialog, QLineEdit, QTreeWidget, QTreeWidgetItem, QVBoxLayout, QWidget

from grainlab_app.panels.widgets.helpers import tooltip

_MOST_SHOWN = 60


class Findable(NamedTuple):
    name: str
    place: str  # such as its menu
    description: str
    go: Callable[[], object]


def matching(items: Sequence[Findable], query: str) -> list[Findable]:
    """Those that hold every word. Matches of the name come first, and then short names."""
    words = query.lower().split()
    found = [item for item in items if all(w in " ".join(item[:3]).lower() for w in words)]

    def rank(item: Findable) -> tuple[int, int, int]:
        in_name = sum(word in item.name.lower() for word in words)
        return -in_name, -sum(word in item.place.lower() for word in words), len(item.name)

    return sorted(found, key=rank) if words else []


class FinderDialog(QDialog):
    def __init__(self, parent: QWidget, items: Sequence[Findable]) -> None:
        super().__init__(parent)
        self.setWindowTitle("Find")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._items = items
        self.found: list[Findable] = []
        self.search_edit = QLineEdit()
        self.search_edit.setPlaceholderText("A command, a part, a probe or a field")
        self.results = QTreeWidget()
        self.results.setColumnCount(2)
        self.results.setColumnWidth(0, 260)
        self.results.setHeaderHidden(True)
        self.results.setRootIsDecorated(False)
        self.results.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        layout = QVBoxLayout(self)
        layout.addWidget(self.search_edit)
        layout.addWidget(self.results)
        self.resize(560, 380)
        self.search_edit.textChanged.connect(self._list)
        self.search_edit.returnPressed.connect(self._choose)
        self.results.itemClicked.connect(self._choose)

    def _list(self, query: str) -> None:
        self.found = matching(self._items, query)[:_MOST_SHOWN]
        self.results.clear()
        for item in self.found:
            row = QTreeWidgetItem(self.results, [item.name, item.place])
            row.setForeground(1, self.palette().placeholderText())
            row.setToolTip(0, tooltip(item.description) if item.description else "")
        self.results.setCurrentItem(self.results.topLevelItem(0))

    def _choose(self) -> None:
        if self.found:
            chosen = self.found[self.results.currentIndex().row()]
            self.accept()
            chosen.go()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        if event is not None and event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down):
            self.results.keyPressEvent(event)
        else:
            super().keyPressEvent(event)
