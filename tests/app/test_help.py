"""The manual, About, and the searches of the window and of the gallery."""

import pytest
from PyQt6.QtCore import Qt, QUrl
from PyQt6.QtGui import QColor
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication

import grainlab
from grainlab.scene.changes import SECTIONS
from grainlab.scene.loading import experiments
from grainlab_app.model import manual
from grainlab_app.panels.lessons.gallery_dialog import FIRST_COURSE, GalleryDialog, shipped_tables
from grainlab_app.window.command_descriptions import DESCRIPTIONS
from grainlab_app.window.commands import COMMANDS
from grainlab_app.window.dialogs.about_dialog import AboutDialog
from grainlab_app.window.dialogs.equation_image import equation_image
from grainlab_app.window.dialogs.finder_dialog import FinderDialog
from tests.app.gui_helpers import click_row, open_scene


@pytest.fixture
def hopper(qtbot, window):
    open_scene(qtbot, window, grainlab.load_scene("hopper"), playing=False)
    return window


def heading_on_top(viewer):
    return viewer.browser.textCursor().block().text()


def test_the_contents_list_every_page_and_the_reference_has_every_shipped_object():
    listed = [page for pages in manual.CONTENTS.values() for page in pages]
    assert sorted(listed) == sorted(page.stem for page in manual.folder().glob("*.md"))
    anchors = {section.anchor for section in manual.sections_of("reference")}
    scenes = map(grainlab.load_scene, experiments())
    models = [model for s in scenes for key in SECTIONS for model in getattr(s, key).values()]
    assert {manual.reference_anchor(model) for model in models} <= anchors


def test_the_manual_opens_at_the_selection_searches_and_follows_links(hopper):
    click_row(hopper, "walls.funnel")
    hopper.commands.actions["manual"].trigger()
    viewer = hopper.help_actions.manual_window
    assert (viewer.page, heading_on_top(viewer)) == ("reference", "Cone")
    assert viewer.browser.cursorRect().top() in range(-5, 40)
    QTest.keyClicks(viewer.search_edit, "planet orbit tide")
    assert (viewer.page, heading_on_top(viewer)) == ("rubble-piles", "A planet")
    viewer.browser.anchorClicked.emit(QUrl("validation.md#a-rubble-pile-rubble_pile"))
    assert heading_on_top(viewer) == "A rubble pile: rubble_pile"
    QTest.keyClicks(viewer.search_edit, " <b>zzz")
    assert viewer.entries.topLevelItem(0).text(0) == "Nothing found"
    viewer.close()


def find(window, words):
    window.commands.actions["find"].trigger()
    finder = next(each for each in window.findChildren(FinderDialog) if each.isVisible())
    QTest.keyClicks(finder.search_edit, words)
    QTest.keyClick(finder.search_edit, Qt.Key.Key_Return)


def test_the_finder_adds_a_probe_runs_a_command_and_goes_to_a_folded_field(qtbot, hopper):
    find(hopper, "wear")
    assert "wall-map" in [probe.kind for probe in hopper.controller.scene.probes.values()]
    find(hopper, "contact dynamics")
    assert hopper.controller.scene.method == "cd"
    find(hopper, "pivot funnel")
    assert hopper.controller.selection.paths == ["walls.funnel"]
    editor = hopper.inspector.form.rows["motion.pivot"].editor
    qtbot.waitUntil(lambda: not editor.visibleRegion().isEmpty())
    assert editor.isAncestorOf(hopper.inspector.focusWidget())


def test_about_copies_the_diagnostics(window):
    window.commands.actions["about"].trigger()
    about = window.findChild(AboutDialog)
    about.copy_buttons["Diagnostics"].click()
    assert "numba" in QApplication.clipboard().text()
    about.close()


def test_the_gallery_searches_its_lessons_and_has_a_first_course(window):
    gallery = GalleryDialog(window)
    chosen = []
    gallery.chosen.connect(chosen.append)

    def shown():
        return {name for name, card in gallery.cards.items() if not card.isHidden()}

    assert shown() == set(experiments())
    gallery.course_button.click()
    assert shown() == {name for names in FIRST_COURSE.values() for name in names}
    gallery.course_button.click()
    QTest.keyClicks(gallery.search_edit, "roche")
    assert shown() == {"tidal-breakup"}
    QTest.keyClick(gallery.search_edit, Qt.Key.Key_Return)
    assert chosen == ["tidal-breakup"]


def test_every_equation_of_the_manual_is_drawn_within_its_page(window):
    pages = [page for pages in manual.CONTENTS.values() for page in pages]
    equations = [each for page in pages for each in manual.EQUATION.findall(manual.text_of(page))]
    assert len(equations) > 20
    for latex in equations:
        assert 20 < equation_image(latex, QColor("black"), 1.0).width() < 740, latex
    window.commands.actions["manual"].trigger()
    viewer = window.help_actions.manual_window
    viewer.show_page("soft-spheres")
    assert "\\frac" not in viewer.browser.toPlainText()
    viewer.close()


def test_every_menu_fits_a_small_screen(window):
    menus = [action.menu() for action in window.menuBar().actions()]
    for menu in menus:
        menu.aboutToShow.emit()
        menus += [action.menu() for action in menu.actions() if action.menu()]
        assert len([action for action in menu.actions() if not action.isSeparator()]) <= 22
    titles = {action.text() for menu in menus for action in menu.actions()}
    assert {table["title"] for table in shipped_tables().values()} <= titles
    assert DESCRIPTIONS.keys() <= COMMANDS.keys()
