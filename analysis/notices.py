"""What a reader must be told beside a table."""

import logging
from collections.abc import Iterable

ILLUSTRATIVE = (
    "Costs rest on illustrative default prices. Set your own, under [economics.costs] in the study or by "
    "re-valuing this run, before basing a decision on them."
)
LEFT_OUT = "Left out: "  # opens a notice of what a table lacks


class Notices(list[str]):
    """Logs each message once, and keeps it for reports and dashboards."""

    def __init__(self, earlier: Iterable[str] = (), *, quiet: bool = False) -> None:
        """`quiet` ones are logged only when another `Notices` repeats them."""
        super().__init__(earlier)
        self._quiet, self._levels = quiet, dict[str, int]()

    def repeat(self, others: "Notices") -> None:
        for message, level in others._levels.items():
            self._add(level, message)

    def warn(self, message: str) -> None:
        self._add(logging.WARNING, message)

    def note(self, message: str) -> None:
        self._add(logging.INFO, message)

    def warn_of_first(self, messages: list[str], things: str, most: int = 3) -> None:
        """A sweep can raise the same doubt at hundreds of points."""
        for message in messages[:most]:
            self.warn(message)
        if len(messages) > most:
            self.warn(f"The like holds for {len(messages) - most:,} more {things}.")

    def _add(self, level: int, message: str) -> None:
        if message not in self:
            self.append(message)
            self._levels[message] = level
            if not self._quiet:
                logging.getLogger("oncosweep").log(level, "%s", message)
