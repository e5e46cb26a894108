"""Finding the configs that come with the package."""

from __future__ import annotations

from pathlib import Path

from deepc_ros.errors import ConfigError, suggest


def bundled_config(name: str) -> Path:
    """Return the path of a bundled config, such as "diff_drive", in a checkout or an install."""
    package = Path(__file__).resolve().parents[1]
    # pip and colcon put the data under PREFIX/share, and the code some levels below PREFIX.
    folders = [
        package.parent / "config",
        *(up / "share/deepc_ros/config" for up in package.parents),
    ]
    folder = next((path for path in folders if (path / "diff_drive.yaml").is_file()), None)
    if folder is None:
        raise ConfigError("The bundled configs are not installed. Install deepc_ros again.")
    configs = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    stem = name.removesuffix(".yaml")
    if stem not in configs:
        raise ConfigError(f"There is no bundled config {name!r}. {suggest(stem, configs)}")
    return configs[stem]
