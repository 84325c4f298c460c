"""The robot models and the presets that come with the package."""

from __future__ import annotations

from pathlib import Path

from capability_monitor.errors import CapabilityError, unknown_name

MODELS = ("panda", "fr3", "planar")
_PACKAGE = Path(__file__).absolute().parents[1]


def bundled_urdf(name: str) -> Path:
    """Return the path of a model that comes with the package: "panda", "fr3", or the paper's "planar" arm."""
    if name not in MODELS:
        raise unknown_name("bundled model", name, MODELS)
    return _PACKAGE / "data" / f"{name}.urdf"


def model_path(name: str) -> Path:
    """Return a description's file, from its path or from the name of a bundled model."""
    return bundled_urdf(name) if name in MODELS else Path(name)


def config_folder() -> Path:
    """Return the folder of the presets: `config/` in a checkout, or the one in the installation's share folder."""
    installed = (parent / "share" / "capability_monitor" / "config" for parent in _PACKAGE.parents)
    for folder in (_PACKAGE.resolve().parent / "config", *installed):
        if (folder / "panda.yaml").is_file():
            return folder
    raise CapabilityError("The package's config folder is missing; install the package again.")


def preset_path(name: str) -> Path:
    """Return a parameter file, from its path or from the name of a preset."""
    if Path(name).suffix or Path(name).is_file():
        return Path(name)
    presets = {path.stem: path for path in sorted(config_folder().glob("*.yaml"))}
    if name not in presets:
        raise unknown_name("preset", name, presets)
    return presets[name]
