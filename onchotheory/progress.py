"""The progress bar of any long work."""

import os
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress_bar(items: Iterable[Any] | None = None, *, shown: bool = True, **options: Any) -> tqdm:
    """A progress bar that appears after a second and leaves no trace.

    Reports hide it by setting TQDM_DISABLE.
    """
    hidden = not shown or bool(os.environ.get("TQDM_DISABLE"))
    return tqdm(items, delay=1, leave=False, disable=hidden, **options)
