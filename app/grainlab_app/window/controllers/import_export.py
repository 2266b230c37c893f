"""The commands that import other programs' files, and export the run for them."""

from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject
from PyQt6.QtWidgets import QApplication, QWidget

from grainlab.files.formats import FORMATS
from grainlab.workers.messages import ExportRun
from grainlab_app.model.background import BackgroundRunner
from grainlab_app.model.building.file_import import IMPORT_KINDS, changes_to_import
from grainlab_app.model.building.import_preview import Options
from grainlab_app.model.run.run_controller import RunController
from grainlab_app.model.signals import signal
from grainlab_app.model.storage.lammps_folders import export_folder
from grainlab_app.panels.objects.import_dialog import ImportDialog
from grainlab_app.panels.run.banner import Banner
from grainlab_app.window.commands import Commands
from grainlab_app.window.controllers.step_installer import StepInstaller
from grainlab_app.window.dialogs.file_dialogs import FileDialogs


class ImportExportActions(QObject):
    """Imports go through a preview dialog. Exports are written by the worker."""

    imported = signal()

    def __init__(
        self,
        parent: QWidget,
        controller: RunController,
        commands: Commands,
        dialogs: FileDialogs,
        banner: Banner,
    ) -> None:
        super().__init__()
        self._parent = parent
        self._controller = controller
        self._dialogs = dialogs
        self._banner = banner
        self.step_installer = StepInstaller(banner)
        self._export_action = commands.actions["export"]
        commands.connect(
            **{f"import_{kind}": partial(self._ask_to_import, kind) for kind in IMPORT_KINDS}
        )
        commands.connect(lammps=self._export_for_lammps, copy_python=self._copy_as_python)
        self._folder_writer = BackgroundRunner()
        self._folder_writer.done.connect(banner.show_message)
        self._folder_writer.failed.connect(lambda error: banner.show_error(str(error)))
        for kind, file_format in FORMATS.items():
            commands.menus["export"].addAction(f"{file_format.title}…", partial(self._export, kind))
        controller.session.state_changed.connect(self._update_actions)

    def close(self) -> None:
        self._folder_writer.close()
        self.step_installer.close()

    def _update_actions(self) -> None:
        self._export_action.setEnabled(self._controller.session.phase == "ready")

    def _ask_to_import(self, kind: str) -> None:
        patterns = IMPORT_KINDS[kind].patterns
        patterns += "".join(f" {pattern}.gz" for pattern in patterns.split())
        filters = [f"Known kinds ({patterns} {patterns.upper()})", "All files (*)"]
        if kind == "sieve":  # instruments use any suffix
            filters.reverse()
        self._dialogs.ask_open_path(
            f"Import {IMPORT_KINDS[kind].title}",
            ";;".join(filters),
            partial(self.open_import_dialog, kind),
        )

    def open_import_dialog(self, kind: str, path: Path) -> None:
        dialog = ImportDialog(self._parent, kind, path)
        dialog.confirmed.connect(partial(self._import, kind, path))
        reopen = partial(self.open_import_dialog, kind, path)
        dialog.install_requested.connect(partial(self.step_installer.install, reopen))
        dialog.open()

    def _import(self, kind: str, path: Path, table: Options) -> None:
        controller = self._controller
        selected = controller.selection.paths
        changes = partial(changes_to_import, controller.scene, kind, path, table, selected)
        count = len(table["walls"]) if kind == "mesh" else 1
        controller.add(f"import {path.name}", changes, count, keep=True)
        controller.selection.set(controller.selection.paths or selected)
        self.imported.emit()

    def _copy_as_python(self) -> None:
        if (clipboard := QApplication.clipboard()) is not None:
            clipboard.setText(self._controller.scene.to_python())
            self._banner.show_message("Copied a script that builds this scene and runs it.")

    def _export_for_lammps(self) -> None:
        def write(path: Path) -> None:
            self._banner.show_message(f"Writing {path}…")
            self._folder_writer.run(partial(export_folder, self._controller.scene, path))

        self._dialogs.ask_save_path("Export for a cluster", "Folder for LAMMPS (*.lammps)", write)

    def _export(self, kind: str) -> None:
        def write(path: Path) -> None:
            self._banner.show_message(f"Writing {path}…")
            self._controller.session.worker.send(ExportRun(path, kind))

        title, suffixes = FORMATS[kind]
        stem_ending = "" if suffixes[0] == f".{kind}" else f"-{kind}"
        self._dialogs.ask_save_path("Export", f"{title} (*{suffixes[0]})", write, stem_ending)
