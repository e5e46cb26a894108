"""A tally of solves, for the diagnostics."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass
class Solves:
    """Times are in seconds."""

    count: int = 0
    failed: int = 0
    softened: int = 0
    total: float = 0.0
    worst: float = 0.0
    unfinished: int = 0

    def add(self, seconds: float, failed: bool, softened: bool, again: bool = False) -> None:
        """With `again`, this solve replaces the last."""
        self.count += not again
        self.failed += failed
        self.softened += softened
        self.total += seconds
        if seconds > self.worst:
            self.worst = seconds

    def take(self) -> Solves:
        """Return the tally so far, and start another."""
        taken = replace(self)
        vars(self).update(vars(Solves()))
        return taken
