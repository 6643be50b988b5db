"""Writing a file so that it is never seen half written."""

from pathlib import Path


def write_whole(path: Path, content: bytes) -> None:
    """Write by a rename, so that an interruption leaves the earlier file whole."""
    draft = path.with_name(f".{path.name}.partial")
    try:
        draft.unlink(missing_ok=True)
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
