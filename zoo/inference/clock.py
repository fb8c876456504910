"""A fit's time limit, and its word on what it is doing."""

import math
import sys
import time


class Clock:
    """It starts when it is made. Without a `limit` in seconds, it never runs out."""

    def __init__(self, limit: float | None = None, progress: bool = False) -> None:
        self.limit, self.progress, self._end = limit, progress, time.monotonic() + (limit or math.inf)

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def announce(self, text: str, routine: bool = True) -> None:
        """Like the progress bars, what is `routine` is kept out of logs."""
        if self.progress and sys.stderr and (not routine or sys.stderr.isatty() or "ipykernel" in sys.modules):
            print(text, file=sys.stderr, flush=True)
