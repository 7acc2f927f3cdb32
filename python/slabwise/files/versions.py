"""What every stored format says of its writer and its version."""

from slabwise._core.native import build_info


def release() -> str:
    return f"slabwise {build_info()['version']}"


def require_readable(source: str, version: object, newest: int) -> None:
    if type(version) is not int or version < 1:
        raise ValueError(f"{source} is damaged: its version is {version!r}")
    if version > newest:
        raise ValueError(
            f"{source} has format version {version}, and this release reads up to version "
            f"{newest}: upgrade slabwise"
        )
