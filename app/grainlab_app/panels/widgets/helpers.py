"""Helpers for labels, tooltips and layouts. They keep Qt from reading users' text as HTML."""

import html
from collections.abc import Callable

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QGraphicsOpacityEffect, QLabel, QLayout, QMenu, QSizePolicy, QWidget

_DIMMED_OPACITY = 0.42


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """A plain-text label, styled by the theme's `role`. One that wraps never widens its panel."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setProperty("role", role)
    if wrap:
        wrap_within_panel(widget)
    return widget


def wrap_within_panel(widget: QLabel) -> None:
    widget.setWordWrap(True)
    policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    policy.setHeightForWidth(True)
    widget.setSizePolicy(policy)


def tooltip(text: str) -> str:
    """A tool tip that wraps, and shows `text` as it is."""
    return f"<p>{html.escape(text)}</p>"


def menu_text(text: str) -> str:
    """Text for a menu or a button, where a lone & would mark a shortcut."""
    return text.replace("&", "&&")


def add_menu_item(menu: QMenu, text: str, on_chosen: Callable[[], object]) -> None:
    """Add an item to a menu that is cleared and filled again. `text` is shown as it is.

    PyQt's `addAction(text, slot)` keeps the slot for as long as the menu lives, even after `clear`.
    """
    action = QAction(menu_text(text), menu)
    action.triggered.connect(lambda: on_chosen())
    menu.addAction(action)


def clear_layout(layout: QLayout) -> None:
    """Delete all that is in a layout."""
    while (item := layout.takeAt(0)) is not None:
        if (widget := item.widget()) is not None:
            widget.hide()
            widget.deleteLater()
        elif (inner := item.layout()) is not None:
            clear_layout(inner)


def set_dimmed(widget: QWidget, dimmed: bool) -> None:
    """Fade a widget that has no effect at present. It can still be used."""
    if dimmed != (widget.graphicsEffect() is not None):
        effect = None
        if dimmed:
            effect = QGraphicsOpacityEffect(widget)
            effect.setOpacity(_DIMMED_OPACITY)
        widget.setGraphicsEffect(effect)
