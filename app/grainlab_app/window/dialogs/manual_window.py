"""The manual, with its contents and a search."""

import re

from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QDesktopServices, QImage, QTextCursor, QTextDocument, QTextTable
from PyQt6.QtWidgets import (
    QDialog,
    QHBoxLayout,
    QLineEdit,
    QTextBrowser,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from grainlab_app.model import manual
from grainlab_app.window.dialogs.equation_image import equation_image

_PLACE = Qt.ItemDataRole.UserRole  # of an entry: its page, and its anchor
_EQUATION_SCHEME = "equation"
_LIST_WIDTH = 270
_IMAGE_WIDTH = 640
_CELL_PADDING = 4
_PARAGRAPH_GAP = 8


def _as_picture(equation: re.Match[str]) -> str:
    """Qt's Markdown has no equations. In hexadecimal, LaTeX passes through it unchanged."""
    return f"![equation]({_EQUATION_SCHEME}:{equation[1].encode().hex()})"


class _Page(QTextBrowser):
    def loadResource(self, kind: int, name: QUrl) -> object:
        """A picture is scaled to fit, which Qt's Markdown does not do."""
        if kind != QTextDocument.ResourceType.ImageResource.value:
            return None
        ratio = self.devicePixelRatioF()
        if name.scheme() == _EQUATION_SCHEME:
            latex = bytes.fromhex(name.path()).decode()
            return equation_image(latex, self.palette().text().color(), ratio)
        image = QImage(str(manual.folder() / name.path()))
        width = round(min(image.width(), _IMAGE_WIDTH) * ratio)
        image = image.scaledToWidth(width, Qt.TransformationMode.SmoothTransformation)
        image.setDevicePixelRatio(ratio)
        return image


class ManualWindow(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Manual")
        self.page = ""
        self.search_edit = QLineEdit()
        self.search_edit.setPlaceholderText("Search the manual")
        self.search_edit.setClearButtonEnabled(True)
        self.entries = QTreeWidget()
        self.entries.setHeaderHidden(True)
        self.entries.setRootIsDecorated(False)
        self.entries.setUniformRowHeights(True)
        self.browser = _Page()
        self.browser.setOpenLinks(False)

        side = QVBoxLayout()
        for widget in (self.search_edit, self.entries):
            widget.setFixedWidth(_LIST_WIDTH)
            side.addWidget(widget)
        layout = QHBoxLayout(self)
        layout.addLayout(side)
        layout.addWidget(self.browser, 1)
        self.resize(_LIST_WIDTH + _IMAGE_WIDTH + 150, parent.height() - 60)

        self.search_edit.textChanged.connect(self._list)
        self.entries.currentItemChanged.connect(self._show_entry)
        self.browser.anchorClicked.connect(self._follow_link)
        self._list("")

    def _list(self, query: str) -> None:
        """The contents, or else what a search has found."""
        self.entries.clear()
        if query.strip():
            found = manual.search(query)
            for section in found:
                entry = QTreeWidgetItem(self.entries, [section.heading])
                entry.setData(0, _PLACE, (section.page, section.anchor))
                entry.setToolTip(0, manual.sections_of(section.page)[0].heading)
            if not found:
                QTreeWidgetItem(self.entries, ["Nothing found"]).setDisabled(True)
            self.entries.setCurrentItem(self.entries.topLevelItem(0))
            return
        for title, pages in manual.CONTENTS.items():
            heading = QTreeWidgetItem(self.entries, [title])
            heading.setFlags(Qt.ItemFlag.ItemIsEnabled)
            bold = heading.font(0)
            bold.setBold(True)
            heading.setFont(0, bold)
            for page in pages:
                entry = QTreeWidgetItem(heading, [manual.sections_of(page)[0].heading])
                entry.setData(0, _PLACE, (page, ""))
        self.entries.expandAll()

    def _show_entry(self, entry: QTreeWidgetItem | None) -> None:
        if entry is not None and (place := entry.data(0, _PLACE)):
            self.show_page(*place)

    def _follow_link(self, link: QUrl) -> None:
        if link.scheme() in ("http", "https"):
            QDesktopServices.openUrl(link)
            return
        page = link.path().removesuffix(".md") or self.page
        if any(page in pages for pages in manual.CONTENTS.values()):
            self.show_page(page, link.fragment())
        elif (file := manual.folder() / link.path()).exists():  # an example, in a clone
            QDesktopServices.openUrl(QUrl.fromLocalFile(str(file.resolve())))

    def show_page(self, page: str, anchor: str = "") -> None:
        document = self.browser.document()
        assert document is not None
        if page != self.page:
            self.page = page
            features = QTextDocument.MarkdownFeature
            dialect = features.MarkdownDialectGitHub | features.MarkdownNoHTML
            document.setMarkdown(manual.EQUATION.sub(_as_picture, manual.text_of(page)), dialect)
            _space_out(document)
        self.browser.moveCursor(QTextCursor.MoveOperation.End)  # so that the heading ends up on top
        block = document.begin()
        while anchor and block.isValid():
            if block.blockFormat().headingLevel() and manual.anchor_of(block.text()) == anchor:
                break
            block = block.next()
        self.browser.setTextCursor(QTextCursor(block if block.isValid() else document.begin()))
        self.browser.ensureCursorVisible()


def _space_out(document: QTextDocument) -> None:
    """Qt sets Markdown's paragraphs and tables too tightly to read."""
    cursor = QTextCursor(document)
    cursor.beginEditBlock()
    document.setDocumentMargin(2 * _PARAGRAPH_GAP)
    root = document.rootFrame()
    for table in root.childFrames() if root else ():
        if isinstance(table, QTextTable):
            style = table.format()
            style.setCellPadding(_CELL_PADDING)
            style.setBorderCollapse(True)
            table.setFormat(style)
    block = document.begin()
    while block.isValid():
        own = QTextCursor(block)
        spacing = block.blockFormat()
        if spacing.headingLevel():
            spacing.setTopMargin(2 * _PARAGRAPH_GAP)
            spacing.setBottomMargin(_PARAGRAPH_GAP)
            own.setBlockFormat(spacing)
        block = block.next()
    cursor.endEditBlock()
