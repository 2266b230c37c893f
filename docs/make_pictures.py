"""Takes the pictures of the README and the tutorial from the real window.

Run `python -m docs.make_pictures` in the project's folder. It needs Xvfb.
"""

import multiprocessing
import os
import tempfile
from pathlib import Path

from pyvirtualdisplay import Display

IMAGES = Path(__file__).with_name("images")


def take_pictures():
    from grainlab.workers.process import Worker
    from grainlab_app.launch import make_application

    application = make_application()
    from PyQt6.QtTest import QTest

    import grainlab
    from grainlab_app.model.run.session import Session
    from grainlab_app.window.main_window import MainWindow
    from tests.app.gui_helpers import (
        click,
        click_row,
        click_tab,
        current_time,
        drag,
        handle_position,
        hover,
        inspector_editor,
        press,
        type_into,
    )

    window = MainWindow(Session(Worker()))
    window.commands.actions["light"].setChecked(False)
    window.show()
    window.activateWindow()
    QTest.qWaitForWindowActive(window)
    view, at = window.viewport, window.viewport.camera.project

    def picture(name, time=0.0):
        while current_time(window) < time:
            QTest.qWait(50)
        window.session.play(False)  # so that the view is sharp, and has its shadows
        QTest.qWait(1200)
        window.grab().save(str(IMAGES / f"{name}.png"))

    window.file_actions.show_source("hopper", grainlab.load_scene("hopper"))
    picture("window", 2.0)

    window.file_actions.show_source("transfer-chute", grainlab.load_scene("transfer-chute"))
    QTest.qWait(500)
    view.camera.zoom(2.2, view.camera.project([0.15, 0, 0.03]))
    picture("wear", 4.0)

    press(window, "Ctrl+N")
    click(window.object_palette.buttons["hopper"])
    hover(view, handle_position(window, "Opening"))
    picture("tutorial-part")
    click(window.inspector.fill_button)
    picture("tutorial-fill")
    click(window.object_palette.buttons["open box"])
    type_into(inspector_editor(window, "height").line_edit, "5 cm")
    click_row(window, "parts.hopper")
    click_tab(window.panel_layout.bottom_tabs, window.timeline)
    click(window.timeline.add_button)
    QTest.qWait(50)
    type_into(window.timeline.rows[0].time.line_edit, "0.2")
    click(window.toolbar.button("play"))
    picture("tutorial-run", 0.9)

    window.controller.document.open(window.controller.scene)  # so that nothing asks to be saved
    press(window, "Ctrl+N")
    click_tab(window.panel_layout.bottom_tabs, window.plots)
    for name in ("conveyor", "fill"):
        click(window.object_palette.buttons[name])
    type_into(inspector_editor(window, "mass_rate").line_edit, "0.5 t/h")
    for name in ("chute", "conveyor"):
        click(window.object_palette.buttons[name])
    window.object_palette.entries["flow"].trigger()
    click(window.toolbar.button("play"))
    picture("tutorial-transfer", 5)

    window.controller.document.open(window.controller.scene)
    window.commands.actions["light"].setChecked(True)
    press(window, "Ctrl+Shift+N")
    click_tab(window.panel_layout.bottom_tabs, window.plots)
    press(window, "D")
    for x1, z1, x2, z2 in (
        (-0.2, 0.15, 0, 0.05),
        (0.2, 0.08, -0.05, -0.05),
        (-0.25, -0.05, -0.15, -0.17),
        (-0.15, -0.17, 0.1, -0.17),
    ):
        drag(view, at([x1, 0, z1]), at([x2, 0, z2]))
    press(window, "P")
    drag(view, at([-0.15, 0, 0.19]), at([-0.1, 0, 0.19]), between=lambda: QTest.qWait(500))
    picture("tutorial-2d")
    window.shut_down()
    application.quit()


if __name__ == "__main__":
    with Display(size=(1400, 900), color_depth=24), tempfile.TemporaryDirectory() as folder:
        os.environ["GRAINLAB_DATA"] = folder
        process = multiprocessing.get_context("spawn").Process(target=take_pictures)
        process.start()  # Qt must end before its screen does
        process.join()
    raise SystemExit(process.exitcode)
