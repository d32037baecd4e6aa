"""What a reader must be told beside a table."""

import logging

ILLUSTRATIVE = (
    "Costs rest on illustrative default prices. Set your own, under [economics.costs] in the study or by "
    "re-valuing this run, before basing a decision on them."
)


class Notices(list[str]):
    """Logs each message once, and keeps it for reports and dashboards."""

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
            logging.getLogger("oncosweep").log(level, "%s", message)
