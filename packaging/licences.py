"""The bundle's folder `licences`: the licence of everything that the bundle holds."""

import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_LICENCE_WORDS = ("licen", "copying", "copyright", "notice")


def _is_licence(file: metadata.PackagePath) -> bool:
    named = any(word in part.lower() for part in file.parts[-2:] for word in _LICENCE_WORDS)
    return named and file.suffix not in (".py", ".pyc", ".pyi")


def _copy_package(package: metadata.Distribution, folder: Path) -> str:
    """Returns its line of the index."""
    about = package.metadata
    (own := folder / about["Name"]).mkdir()
    for file in filter(_is_licence, package.files or ()):
        shutil.copyfile(str(file.locate()), own / "-".join(file.parts[1:] or file.parts))
    if not any(own.iterdir()):  # its metadata then holds or names the licence
        (own / "METADATA").write_text(package.read_text("METADATA") or "", "utf-8")
    links = about.get_all("Home-page") or about.get_all("Project-URL") or [""]
    return f"{about['Name']} {package.version}  {links[0].rpartition(', ')[2]}"


def _copy_ffmpeg(folder: Path) -> str:
    """The program states its own licence, and the options that it was built with."""
    import imageio_ffmpeg

    said = subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-L"], capture_output=True, check=True)
    (folder / "ffmpeg").mkdir()
    (folder / "ffmpeg/NOTICE").write_bytes(said.stderr + said.stdout)
    shutil.copyfile(ROOT / "LICENSE", folder / "ffmpeg/GPL-3")
    return f"ffmpeg {imageio_ffmpeg.get_ffmpeg_version()}  https://ffmpeg.org"


def _copy_python(folder: Path) -> str:
    (folder / "Python").mkdir()
    for home in (sysconfig.get_path("stdlib"), sys.base_prefix):
        if (text := Path(home) / "LICENSE.txt").is_file():
            shutil.copyfile(text, folder / "Python/LICENSE.txt")
    return f"Python {sys.version.split()[0]}  https://www.python.org"


def _copy_debian_libraries(files: set[Path], folder: Path) -> list[str]:
    """Of the system's libraries. Other systems keep no such record."""
    libraries = {path for path in files if path.parts[1:2] in (("usr",), ("lib",))}
    if not (libraries and shutil.which("dpkg-query")):
        return []
    patterns = sorted(f"*/{path.name}" for path in libraries)
    owners = subprocess.run(["dpkg-query", "-S", *patterns], capture_output=True, text=True).stdout
    lines = []
    for name in sorted({line.partition(":")[0] for line in owners.splitlines()}):
        if (text := Path("/usr/share/doc", name, "copyright")).is_file():
            (folder / name).mkdir(exist_ok=True)
            shutil.copyfile(text, folder / name / "copyright")
            lines.append(f"{name}  a Debian package")
    shutil.copytree("/usr/share/common-licenses", folder / "common-licenses")  # which those cite
    return lines


def collect(bundled: Iterable[str], bundle: Path) -> None:
    """Write the licences for a bundle that was made from these files."""
    files = {Path(name).resolve() for name in bundled if name}
    shutil.rmtree(folder := bundle / "licences", ignore_errors=True)
    folder.mkdir(parents=True)
    for name in ("LICENSE", "NOTICE.md"):
        shutil.copyfile(ROOT / name, bundle / name)
    index = [_copy_python(folder), _copy_ffmpeg(folder)]
    for package in metadata.distributions():
        if any(Path(str(file.locate())).resolve() in files for file in package.files or ()):
            index.append(_copy_package(package, folder))
    index += _copy_debian_libraries(files, folder)
    (folder / "INDEX.txt").write_text("\n".join(sorted(index, key=str.lower)) + "\n", "utf-8")
