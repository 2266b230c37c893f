"""The light and the dark look."""

from dataclasses import dataclass
from functools import cache

import qtawesome
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QIcon, QPalette
from PyQt6.QtWidgets import QApplication

# Okabe and Ito's palette, which colour-blind readers can tell apart.
SERIES = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#d55e00", "#0072b2", "#f0e442", "#999999")


@dataclass(frozen=True)
class Theme:
    name: str
    window: str
    field: str
    view: str
    text: str
    faint: str
    line: str
    wall: str
    accent: str
    warning: str
    error: str

    @cache  # noqa: B019 (there are two themes, and they last)
    def icon(self, name: str, color: str | None = None) -> QIcon:
        """A Material Design icon."""
        icon: QIcon = qtawesome.icon(
            f"mdi6.{name}", color=color or self.text, color_disabled=self.line
        )
        return icon


DARK = Theme(
    "dark", "#22262e", "#2d323c", "#14171d", "#e4e7ec", "#98a1b0", "#434a57", "#a9c0dd",
    "#5aaaf0", "#f0b84d", "#ff8078",
)  # fmt: skip
LIGHT = Theme(
    "light", "#eef0f4", "#ffffff", "#fbfcfe", "#1c2129", "#5b6472", "#c3c9d3", "#3f5877",
    "#1769c4", "#8f5c00", "#bd2a22",
)  # fmt: skip


def system_theme() -> Theme:
    """Light if the desktop says so, else dark."""
    hints = QApplication.styleHints()
    return LIGHT if hints and hints.colorScheme() == Qt.ColorScheme.Light else DARK


def apply_theme(theme: Theme) -> None:
    """Restyle every widget."""
    role, palette = QPalette.ColorRole, QPalette(QColor(theme.field), QColor(theme.window))
    for color, roles in {
        theme.text: (role.WindowText, role.Text, role.ButtonText, role.ToolTipText),
        theme.field: (role.Base, role.Button, role.ToolTipBase),
        theme.accent: (role.Highlight, role.Link),
        theme.view: (role.HighlightedText,),
        theme.faint: (role.PlaceholderText,),
    }.items():
        for part in roles:
            palette.setColor(part, QColor(color))
    for part in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(theme.faint).darker(115))
    application: object = QApplication.instance()
    assert isinstance(application, QApplication)
    application.setPalette(palette)
    application.setStyleSheet(
        f"""
        QToolBar {{ border: none; border-bottom: 1px solid {theme.line}; padding: 3px; }}
        QToolBar::separator {{ background: {theme.line}; width: 1px; margin: 5px 6px; }}
        QStatusBar {{ border-top: 1px solid {theme.line}; }}
        QStatusBar::item {{ border: none; }}
        QSplitter::handle {{ background: {theme.line}; }}
        QToolTip {{ color: {theme.text}; background: {theme.field}; border: none; }}
        QLabel[role="heading"] {{ font-weight: 600; }}
        QLabel[role="title"] {{ font-weight: 600; font-size: 13pt; }}
        QLabel[role="faint"] {{ color: {theme.faint}; }}
        QLabel[role="warning"] {{ color: {theme.warning}; }}
        QLabel[role="error"] {{ color: {theme.error}; }}
        QToolButton[role="fold"] {{ border: none; font-weight: 600; padding: 2px 0; }}
        QToolButton#method {{ border: 1px solid {theme.line}; margin: 2px 0; padding: 2px 3px; }}
        QToolButton#method:checked {{ background: {theme.accent}; color: {theme.view}; }}
        QCheckBox::indicator:unchecked {{ border: 1px solid {theme.faint}; margin: 1px; }}
        QTabBar::tab {{ border: none; color: {theme.faint}; padding: 5px 12px; }}
        QTabBar::tab:selected {{ color: {theme.text}; border-bottom: 2px solid {theme.accent}; }}
        QTabBar {{ qproperty-drawBase: 0; }}
        QTreeWidget {{ background: {theme.window}; border-top: 1px solid {theme.line}; }}
        QTreeWidget::item {{ padding: 1px 0; }}
        QTreeWidget::item:selected {{ background: {theme.line}; color: {theme.text}; }}
        QFrame#advice {{ border-top: 1px solid {theme.line}; }}
        QFrame#slicer {{ background: {theme.window}; border-radius: 5px; margin: 8px; }}
        QToolButton#card {{ border: 2px solid transparent; border-radius: 6px; padding: 3px; }}
        QToolButton#card:hover, QToolButton#card:focus {{ border-color: {theme.accent}; }}
        QFrame#banner {{ background: {theme.field}; border-bottom: 1px solid {theme.line}; }}
        """
    )
