"""Writing a file whole or not at all."""

import os
import re
import secrets
from pathlib import Path

from ..errors import AgreemodError

_OTHER_FORMATS = re.compile(
    r"\.([ct]sv|txt|json|xml|xls[xmb]?|od[st]|parquet|pq|z?sav|dta|sas7bdat|xpt|rda|rdata|rds|pdf"
    r"|doc|rtf|pptx?|md|tex|png|jpe?g|svg|tiff?|zip|gz|py|r|ipynb)"
)


def check_report_name(path: str | os.PathLike[str]) -> None:
    """HTML under another format's name would not open, and might replace someone's data."""
    if _OTHER_FORMATS.fullmatch(suffix := Path(path).suffix.lower()):
        raise AgreemodError(
            f"A report cannot be saved as a {suffix} file. End its name in .html or .docx."
        )


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the target and then rename, so that a failure leaves any old file whole."""
    target = Path(os.path.realpath(os.path.expanduser(path)))
    draft = target.parent / f".{secrets.token_hex(8)}.tmp"
    try:
        if target.exists() and not target.is_file():
            raise AgreemodError(f"Cannot write {str(path)!r}: it is not a file. Give a file name.")
        # Renaming needs no right to the file itself, and would replace one that is read-only.
        if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
            raise AgreemodError(
                f"Cannot write {str(path)!r}: it is read-only. Give another name, or allow changes."
            )
        try:
            draft.write_bytes(content)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise AgreemodError(
            f"Cannot write {str(path)!r}: {error.strerror or error}. Check that its folder exists "
            "and can be written to."
        ) from None
