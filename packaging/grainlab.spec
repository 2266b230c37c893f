# The bundle, for Linux, Windows and macOS. `python3 packaging/start.py bundle` builds it.
import re
import runpy
import subprocess
import sys
from importlib import metadata
from pathlib import Path

from PyInstaller.depend.bindepend import get_imports
from PyInstaller.utils.hooks import collect_data_files, collect_submodules, copy_metadata
from PyQt6.QtGui import QImage, QPainter
from PyQt6.QtSvg import QSvgRenderer

HERE = Path(SPECPATH)
ROOT = HERE.parent


def icon():
    """As PNG, which PyInstaller turns into each system's own format."""
    image, path = QImage(512, 512, QImage.Format.Format_ARGB32), Path(workpath) / "icon.png"
    image.fill(0)
    with QPainter(image) as painter:
        QSvgRenderer(str(ROOT / "assets/grainlab_assets/icon.svg")).render(painter)
    image.save(str(path))
    return str(path)


data = collect_data_files("grainlab_assets") + collect_data_files("vispy", subdir="glsl")
data += collect_data_files("trimesh")
data += [(str(ROOT / "docs/*.md"), "grainlab_manual")]
data += [(str(ROOT / "docs/images"), "grainlab_manual/images")]
for name in ("grainlab", "numpy", "numba", "h5py", "vispy", "PyQt6"):  # `doctor` names versions
    data += copy_metadata(name)
for name in ("cloudpickle", "msgpack", "tornado"):  # Dask compares these with its cluster's
    data += copy_metadata(name)
analysis = Analysis(
    [str(HERE / "entry.py")],
    pathex=[str(ROOT / folder) for folder in ("engine", "app", "assets")],
    datas=data,
    hiddenimports=[
        *collect_submodules("grainlab"),
        *collect_submodules("grainlab_app"),
        *collect_submodules("vispy.gloo.gl"),
        "grainlab_assets",
        "numba._devicearray",
        "vispy.app.backends._pyqt6",
        "OpenGL.platform.egl",
        "matplotlib.backends.backend_agg",
    ],
    excludes=[
        *("tkinter", "vtk", "vtkmodules", "mypy", "pytest", "hypothesis", "IPython", "cascadio"),
        *("pandas", "ipykernel", "jupyter_client", "zmq", "lammps"),
        *("babel", "mkdocs", "setuptools", "pkg_resources", "numba.tests"),
        *("PyQt6.QtNetwork", "PIL._avif", "PIL.AvifImagePlugin", "PIL._webp"),
    ],
    hooksconfig={"matplotlib": {"backends": ["Agg"]}},
    # numba's cache, and our key for it, read the kernels' source files.
    module_collection_mode={"grainlab": "py"},
)
# The graphics driver is the machine's, and needs the machine's own copies of these.
DRIVERS = ("libstdc++.so", "libgcc_s.so", "libGL", "libEGL", "libdrm", "libgbm", "libglapi")
# Qt's plugins for embedded systems and for picture formats that are never opened, and its GTK theme.
UNUSED = re.compile(
    r"plugins/(egldeviceintegrations|generic)/|libq(eglfs|linuxfb|minimal|vkkhr|vnc|gtk3)"
    r"|libq(icns|tga|tiff|wbmp|webp)|Qt6/translations/|mpl-data/sample_data/"
)


def used(entries):
    return [entry for entry in entries if not UNUSED.search(Path(entry[0]).as_posix())]


def without_orphans(entries):
    """Leave out the system's libraries that only the unused plugins had brought in."""
    def is_library(name):
        return name.startswith("lib") and Path(name).name == name and "python" not in name

    files = [source for name, source, kind in entries if kind != "SYMLINK" and not is_library(name)]
    needed = {Path(name).name for file in files for name, _ in get_imports(file)}
    targets = {name for name, _, _ in entries}
    return [
        (name, source, kind)
        for name, source, kind in entries
        if (source in targets if kind == "SYMLINK" else not is_library(name) or name in needed)
    ]


binaries = used(entry for entry in analysis.binaries if not entry[0].startswith(DRIVERS))
if sys.platform == "linux":
    binaries = without_orphans(binaries)
data = used(analysis.datas)
archive, picture = PYZ(analysis.pure), icon()
programs = {"grainlab": sys.platform != "darwin"}  # by name, whether it has a console
if sys.platform == "win32":
    programs["GrainlabWindow"] = False
made = [
    EXE(archive, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=picture)
    for name, console in programs.items()
]
folder = COLLECT(*made, binaries, data, name="grainlab")
if sys.platform == "linux":  # stripping all would break the libraries that wheels have patched
    inside = Path(DISTPATH) / "grainlab/_internal"
    patterns = ("libpython*", "python3*/lib-dynload/*.so", "llvmlite/*/*.so", "kiwisolver/*.so")
    subprocess.run(["strip", *(file for each in patterns for file in inside.glob(each))], check=True)
bundled = [source for _, source, _ in (*analysis.pure, *binaries, *data)]
collect_licences = runpy.run_path(str(HERE / "licences.py"))["collect"]
collect_licences(bundled, Path(DISTPATH) / "grainlab")
if sys.platform == "darwin":
    documents = {"CFBundleTypeExtensions": ["grainlab", "vtkhdf"], "CFBundleTypeRole": "Editor"}
    BUNDLE(
        folder,
        name="Grainlab.app",
        icon=picture,
        bundle_identifier="org.grainlab.Grainlab",
        version=metadata.version("grainlab"),
        info_plist={"NSHighResolutionCapable": True, "CFBundleDocumentTypes": [documents]},
    )
    collect_licences(bundled, Path(DISTPATH) / "Grainlab.app/Contents/Resources")
