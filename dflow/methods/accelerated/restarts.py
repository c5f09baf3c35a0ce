"""When to restart from the latest iterate, and how strongly the anchor pulls until then."""

from dataclasses import dataclass
from math import inf

from dflow.methods.accelerated.saved import Piece, saved_as


@dataclass
class Restarts(Piece):
    rounds_since: int = saved_as("since_restart", 0)
    due: bool = saved_as("restart_due", False)
    first_residual: float = saved_as("first_residual", inf)  # just after the last restart
    last_residual: float = saved_as("last_residual", inf)

    @property
    def halpern_weight(self) -> float:
        return self.halpern_weight_at(self.tuning.halpern_rate)

    def halpern_weight_at(self, rate: float) -> float:
        return 1 / (2 + rate * self.rounds_since)

    @property
    def diverged(self) -> bool:
        return self.last_residual > self.tuning.divergence * self.first_residual

    def consider(self, residual: float, rounds: int, climbing: bool = False, polishing: bool = False) -> None:
        """`rounds` are those of the run, or of the polishing."""
        tuning, before, self.last_residual = self.tuning, self.last_residual, residual
        if self.rounds_since == 0:
            self.first_residual = residual
            return
        spell = min(tuning.longest_spell * rounds, tuning.climbing_spell if climbing else inf)
        self.due = (
            residual <= tuning.sufficient_decay * self.first_residual
            or tuning.necessary_decay * self.first_residual >= residual > before
            or self.diverged
            or self.rounds_since >= max(spell, tuning.polishing_spell if polishing else 0)
        )

    def restart(self) -> None:
        self.rounds_since, self.due = 0, False
