"""Loading the classes that a registry names, and those that installed packages add to it."""

from collections.abc import Callable, Collection, Mapping
from functools import cache
from importlib import import_module, metadata
from typing import Any

GROUPS = LAW_GROUP, FORCE_GROUP, PROBE_GROUP = "grainlab.laws", "grainlab.forces", "grainlab.probes"
# Why an installed extension was left out, by its group and its name.
PROBLEMS: dict[tuple[str, str], str] = {}


def load_classes(package: str, entries: Mapping[str, str]) -> dict[str, Any]:
    """For each key, the class that is named like "module.Class" within a package."""
    classes = {}
    for key, entry in entries.items():
        module, _, name = entry.rpartition(".")
        classes[key] = getattr(import_module(f"{package}.{module}"), name)
    return classes


@cache
def installed_entries() -> list[metadata.EntryPoint]:
    """Of all three groups, in a fixed order. Nothing is imported."""
    every = metadata.entry_points()
    entries = (entry for group in GROUPS for entry in every.select(group=group))
    return sorted(entries, key=lambda entry: (entry.group, entry.name, entry.value))


def _leave_out(entry: metadata.EntryPoint, cause: str) -> None:
    package = entry.dist.name if entry.dist else entry.module
    PROBLEMS[entry.group, entry.name] = (
        f'The extension "{entry.name}" of the package {package} was left out: {cause}; '
        "mend that package, or uninstall it."
    )


def installed(group: str, taken: Collection[str]) -> dict[str, metadata.EntryPoint]:
    """The entry points of a group whose names are free."""
    found: dict[str, metadata.EntryPoint] = {}
    for entry in installed_entries():
        if entry.group != group:
            continue
        if entry.name in taken or entry.name in found:
            _leave_out(entry, "that name is taken")
        elif not entry.name.replace("-", "_").isidentifier() or entry.name.startswith("_"):
            _leave_out(entry, "a name must be a letter, and then letters, digits, _ or -")
        else:
            found[entry.name] = entry
    return found


def load_installed(
    entries: Mapping[str, metadata.EntryPoint],
    base: type,
    check: Callable[[str, Any], object] = lambda name, loaded: None,
) -> dict[str, Any]:
    """Their classes. One that is broken must not keep other scenes from running."""
    classes = {}
    for name, entry in entries.items():
        try:
            loaded = entry.load()
            if not (isinstance(loaded, type) and issubclass(loaded, base)):
                raise TypeError(f"{entry.value} is not a subclass of {base.__name__}")
            check(name, loaded)
        except Exception as error:  # importing a package can raise anything
            _leave_out(entry, f"{type(error).__name__}: {error}")
        else:
            classes[name] = loaded
    return classes
