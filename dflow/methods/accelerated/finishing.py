"""When to let the certifier finish the flow and the prices, which takes as long as a few hundred rounds."""

from dataclasses import dataclass

from dflow.methods.accelerated.saved import Piece, saved_as


@dataclass
class Finishing(Piece):
    tried_at: int = saved_as("finished_at", 0, in_all_files=False)

    def consider(self, round_: int, error: float, tol: float) -> bool:
        tuning = self.tuning
        rested = round_ >= max(tuning.finishing_from, tuning.finishing_patience * self.tried_at)
        if due := rested and error <= tuning.finishing_error * tol:
            self.tried_at = round_
        return due
