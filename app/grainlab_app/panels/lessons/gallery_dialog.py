"""The gallery: a picture for each shipped experiment, grouped by topic."""

import tomllib
from functools import cache, partial
from importlib import resources
from typing import Any

from PyQt6.QtCore import QSize, Qt
from PyQt6.QtGui import QIcon, QKeyEvent
from PyQt6.QtWidgets import (
    QDialog,
    QFrame,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from grainlab.scene.loading import experiments
from grainlab_app.model.signals import signal
from grainlab_app.panels.widgets.helpers import label, menu_text, tooltip

TOPICS = (
    "Flow",
    "Machines",
    "Shape",
    "Bench tests",
    "Piles and forces",
    "Gases and collisions",
    "Segregation",
    "Powders and breakage",
    "Asteroids",
)
FIRST_COURSE = {
    "1. Grains as a solid: friction, heaps and force chains": [
        "sandpile",
        "force-chains",
        "janssen",
    ],
    "2. As a liquid: flow that does not depend on depth": ["hopper", "drum"],
    "3. As a gas, and as a mixture that unmixes": ["gas", "brazil-nut"],
}
_COLUMNS = 5
_THUMBNAIL_SIZE = QSize(192, 120)


@cache
def shipped_tables() -> dict[str, dict[str, Any]]:
    """The experiments as they are written, by name."""
    return {name: tomllib.loads(file.read_text("utf-8")) for name, file in experiments().items()}


class GalleryDialog(QDialog):
    """A grid of cards. `chosen` gives the name of the experiment that was clicked."""

    chosen = signal(str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Gallery")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.cards: dict[str, QToolButton] = {}
        self._shipped = shipped_tables()
        self.search_edit = QLineEdit()
        self.search_edit.setPlaceholderText("Search the titles and the lessons")
        self.search_edit.setClearButtonEnabled(True)
        self.course_button = QPushButton()
        self.course_button.setCheckable(True)
        self.course_button.setAutoDefault(False)
        self.course_button.setToolTip("Seven experiments, in the order to teach them")
        page = QWidget()
        self._grid = QGridLayout(page)
        self._grid.setContentsMargins(16, 8, 16, 12)
        self._grid.setAlignment(Qt.AlignmentFlag.AlignTop | Qt.AlignmentFlag.AlignLeft)
        self._headings: list[QLabel] = []
        for topic in TOPICS:  # in the order of the Tab key
            for name in self._under(topic):
                self._grid.addWidget(self._card(name, self._shipped[name]))
        self._arrange()

        self._scroll = QScrollArea()
        self._scroll.setWidget(page)
        self._scroll.setWidgetResizable(True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        header = QHBoxLayout()
        header.setContentsMargins(16, 10, 16, 0)
        header.addWidget(self.search_edit, 1)
        header.addWidget(self.course_button)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(header)
        layout.addWidget(self._scroll)
        self.resize(page.sizeHint().width() + 24, parent.height() - 60)
        self.search_edit.textChanged.connect(self._arrange)
        self.course_button.toggled.connect(self._arrange)
        self.search_edit.setFocus()

    def _under(self, topic: str) -> list[str]:
        return [name for name, table in self._shipped.items() if table["topic"] == topic]

    def _matches(self, name: str) -> bool:
        table = self._shipped[name]
        text = " ".join([name, table["title"], table["topic"], table["description"]]).lower()
        return all(word in text for word in self.search_edit.text().lower().split())

    def _arrange(self) -> None:
        """Show the cards that the search leaves, by topic or in the order of the course."""
        groups = {topic: self._under(topic) for topic in TOPICS}
        if self.course_button.isChecked():
            groups = FIRST_COURSE
        self.course_button.setText(
            "All experiments" if groups is FIRST_COURSE else "A first course"
        )
        for widget in (*self._headings, *self.cards.values()):
            self._grid.removeWidget(widget)
            widget.hide()
        for heading in self._headings:
            heading.deleteLater()
        found = {title: list(filter(self._matches, names)) for title, names in groups.items()}
        found = {title: names for title, names in found.items() if names} or {"Nothing found": []}
        self._headings = [label(title, "title") for title in found]
        top = 0
        for heading, names in zip(self._headings, found.values(), strict=True):
            self._grid.addWidget(heading, top, 0, 1, _COLUMNS)
            for index, name in enumerate(names):
                row, column = divmod(index, _COLUMNS)
                self._grid.addWidget(self.cards[name], top + 1 + row, column)
                self.cards[name].show()
            top += 2 + len(names) // _COLUMNS

    def _card(self, name: str, table: dict[str, str]) -> QToolButton:
        card = QToolButton()
        self.cards[name] = card
        card.setObjectName("card")
        card.setText(menu_text(table["title"]))
        card.setToolTip(tooltip(table["description"].partition("\n\n")[0]))
        card.setIcon(QIcon(str(resources.files("grainlab_assets") / "thumbnails" / f"{name}.jpg")))
        card.setIconSize(_THUMBNAIL_SIZE)
        card.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        card.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        card.clicked.connect(partial(self._choose, name))
        return card

    def _choose(self, name: str) -> None:
        self.chosen.emit(name)
        self.accept()

    def keyPressEvent(self, event: QKeyEvent | None) -> None:
        entered = event is not None and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        card: QWidget | None = self.focusWidget()
        if entered and card is self.search_edit:
            card = next((each for each in self.cards.values() if not each.isHidden()), None)
        if entered and isinstance(card, QToolButton):
            card.click()
        else:
            super().keyPressEvent(event)
