"""A bar with the time left, on the last line of a terminal."""

import sys
import threading
from typing import Any

from asfmap.progress import Progress, describe_time_left


class ProgressBar:
    """It uses only ASCII, so it works in any console of Windows too."""

    def __init__(self) -> None:
        self._bar: Any = None

    def show(self, progress: Progress) -> None:
        if progress.has_ended:
            self.clear()
            return
        if self._bar is None:
            self._bar = _new_bar(progress)
        left = describe_time_left(progress.left_s) if progress.left_s else ""
        self._bar.set_postfix_str(left, refresh=False)
        self._bar.update(progress.done - self._bar.n)

    def clear(self) -> None:
        """Make way for a line of text."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _new_bar(progress: Progress) -> Any:
    from tqdm import tqdm  # only a terminal needs it

    class Bar(tqdm):
        monitor_interval = 0  # or it would start a thread

    Bar.set_lock(threading.RLock())  # its own is a semaphore, which Ctrl+C would leave behind
    return Bar(
        total=progress.total,
        initial=progress.done,
        file=sys.stderr,
        leave=False,
        miniters=1,
        ascii="-#",
        bar_format="  [{bar:24}] {n:,} of {total:,}{postfix}",
    )
