"""Where the grammar and the example models are, in a wheel or in a checkout."""

from pathlib import Path


def shipped_folder(name: str) -> Path:
    """The folder `grammar` or `models`."""
    package = Path(__file__).parent
    in_wheel = package / "_shipped" / name
    return in_wheel if in_wheel.is_dir() else package.parent / name
