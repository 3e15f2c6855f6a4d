"""cyipopt itself: importing a sound copy, and keeping it quiet."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from typing import Any

from dtoc.errors import DtocError

LOCK = threading.RLock()  # MUMPS keeps global state


def _mixture() -> str | None:
    """What to tell a user who has both builds in one folder, where they share their files."""
    for wheels in metadata.distributions(name="cyipopt-wheels"):
        folder = str(wheels.locate_file(""))
        for official in metadata.distributions(name="cyipopt", path=[folder]):
            return (
                f"cyipopt {official.version} and cyipopt-wheels {wheels.version} are both "
                f"installed in {folder}, and one has overwritten the other's files. Run "
                "`pip uninstall cyipopt cyipopt-wheels`, and then install one of them: your own "
                "cyipopt as you did before (conda needs --force-reinstall), or "
                f"`pip install cyipopt-wheels=={wheels.version}`"
            )
    return None


def _load() -> Any:
    mixture = _mixture()
    try:
        import cyipopt
    except (ImportError, ValueError) as error:  # the second, if it was built for another NumPy
        mend = mixture or (
            "Install it again: your own cyipopt as you did before (conda needs "
            "--force-reinstall), or else dtoc with `pip install --force-reinstall`"
        )
        raise DtocError(f"cyipopt cannot be imported ({error}). {mend}") from error
    if mixture:
        warnings.warn(mixture, stacklevel=1)
    return cyipopt


cyipopt = _load()


@contextmanager
def callbacks_unlogged() -> Iterator[None]:
    """cyipopt logs every callback at INFO. Only a level set on its own logger asks for that."""
    logger = logging.getLogger("cyipopt")
    if logger.level != logging.NOTSET or not logger.isEnabledFor(logging.INFO):
        yield
        return
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(logging.NOTSET)
