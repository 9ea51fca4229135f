"""The header that episode and results files begin with."""

from typing import Any

from conn_envs._types import PathLike
from conn_envs._version import __version__


class FormatError(ValueError):
    """A stored file is foreign, damaged, or from a newer release."""


def make_header(kind: str, version: int) -> dict[str, Any]:
    return {"format": f"conn-envs {kind}", "version": version, "package_version": __version__}


def check_header(path: PathLike, header: Any, kind: str, newest: int) -> None:
    if (
        not isinstance(header, dict)
        or header.get("format") != f"conn-envs {kind}"
        or type(header.get("version")) is not int
    ):
        raise FormatError(f"{path}: not a conn-envs {kind} file")
    if header["version"] > newest:
        raise FormatError(
            f"{path}: {kind} format version {header['version']} is newer than this release reads ({newest}); "
            "upgrade conn-envs"
        )
