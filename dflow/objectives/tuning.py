"""The numbers that steer the accelerated method. None of them bears on what a result proves.

They were fitted together on generated networks, and `python -m scripts.tuning` fits them again. The mean of the rounds
is flat around each, though a single case can move a good deal. The defaults are those of the objectives on λ.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # Restarts, which are PDLP's. Decays are of the residual since the last restart.
    halpern_rate: float = 1.25  # the Halpern weight is 1 / (2 + this · the rounds since a restart); Halpern's has 1
    sufficient_decay: float = 0.35
    necessary_decay: float = 0.8  # enough once the residual has begun to rise again
    divergence: float = 4.0  # a growth of the residual that forces a restart, and more damping
    longest_spell: float = 0.2  # between restarts, over the rounds so far
    climbing_spell: int = 20  # the most rounds between restarts while only the heights move
    polishing_spell: int = 20  # the fewest while polishing

    # The primal weight, which aims at the ratio of the distances that heights and flows have moved.
    bias: float = 8.0  # it aims this many times higher; above 1 that favours a flow that fits
    least_bias: float = 0.3
    creeping: float = 2.0  # a doubt of so many times the infeasibility shows a flow that is too stiff
    smoothing: float = 0.4  # the part of the way to its aim, in logarithms, that it goes at a restart
    steepest_rise: float = 11.0  # the most by which it is taken to be too small
    steepest_fall: float = 0.1
    stalled_infeasibility: float = 0.03  # of the tolerance: a flow that fits so much better than asked has stalled
    stalled_fall: float = 0.25
    first_with_costs: float = 0.5  # times the ratio of a guess at the heights to a guess at the flows
    first_if_elastic: float = 5.0
    first_utilisation: float = 0.4  # of a typical link, in the flow that the rounds on λ start from
    prohibitive_cost: float = 1000.0  # times the median; a link that dear says nothing about the heights
    warm_factor: float = 1.0  # a warm start multiplies the earlier weight by this
    warm_ceiling: float = 100.0  # times a cold start's, since the weight that ended a precise run is too stiff
    warm_potential: float = 0.5  # of the earlier Σ supply · height, below which it is better to start cold

    # The step weights of the edges.
    most_growth: float = 200.0  # over a weight's first value
    most_shrinkage: float = 200.0
    adaptation: float = 0.7  # the part of the way to its aim, in logarithms, that a weight goes
    noise_floor: float = 0.25  # of the mean distance moved, which is added to each edge's own
    first_damping: float = 1.0  # less is safe only while each group moves flow on few of the edges
    damping_growth: float = 1.2  # after a divergence
    most_damping: float = 2.0
    source_step: float = 0.05  # an elastic source steps like an edge with this part of its demand as capacity
    stock_step: float = 1.0  # and a stock like one with so many times what it has to spare

    # The estimate of the error, from the round's own numbers.
    infeasibility_memory: float = 0.3  # the peak swings through its aim, so a reading keeps this much of the last
    doubt_discount: float = 30.0  # the prices' own value of λ is this many times further off than their bound
    swing: float = 0.6  # of the infeasibility, by which the next peak may be higher
    out_of_step_swing: float = 2.0  # the same, of how far the peak has not moved with the flow
    complementarity_cost: float = 2.0  # what polishing loses of the value, for each unit of that residual
    step_cost: float = 0.2  # and for each unit of the relative step
    near: float = 3.0  # an error within so many tolerances is near the end
    improvement: float = 0.5  # the error must fall to this part of its least to count as progress

    # Feasibility polishing, and the margin of capacity that is held back for it.
    polishing_factor: float = 1000.0  # of the primal weight
    elastic_gap: float = 0.7  # of the tolerance, within which an elastic flow must be of its bound to be polished
    least_polishing: int = 30  # rounds, before it can be found too dear
    polishing_grace: int = 60  # rounds, after which it may cost one tolerance more; that shrinks with their square
    polishing_patience: int = 200  # rounds, or as many as came before it
    advancing_patience: float = 2.5  # times as long while it advances
    advance: float = 0.8  # a fall of the residual to this part is an advance
    quiet_share: float = 1 / 3  # of its rounds may pass without one
    strictness_growth: float = 1.3  # times the gap in tolerances, when polishing is given up
    least_strictness_growth: float = 2.0
    most_strictness_growth: float = 30.0
    margin_share: float = 0.25  # of the tolerance, which the margin may cost at first
    widest_margin: float = 0.05
    margin_cut_if_dear: float = 1.5
    margin_cut_if_climbing: float = 3.0
    margin_cut_if_stuck: float = 10.0

    # Finishing, which the certifier does for the least cost.
    finishing_from: int = 60  # rounds
    finishing_error: float = 12.0  # tolerances
    finishing_patience: float = 2.5  # after a try that fails, the rounds must grow so many times

    # A network that is full nearly everywhere, for the objectives on λ.
    crowded_from: int = 15  # rounds
    crowded_share: float = 0.6  # of the links have a price
    crowded_bias: float = 1.0  # in place of `bias` and `least_bias`
    crowded_halpern_rate: float = 2.0  # in place of `halpern_rate`
    crowded_reweighing: int = 70  # the fewest rounds between new step weights, which gain little there
    crowded_gap: float = 0.5  # of the tolerance, within which λ must be of its bound to be polished
    crowded_overload: float = 6.0  # tolerances; polishing takes off λ about a tenth of the overload that it finds

    # Precision. The method is stuck after (a factor) · the round of its last progress + (so many) rounds.
    most_in_double: int = 20_000  # variables; more start in single precision, which moves half the bytes
    single_noise: float = 3e-6  # an error at which single precision is used up
    fine_tol: float = 3e-5  # a tolerance that needs double precision
    fine_in_sight: float = 1e-4  # from this error on
    stuck_in_single: tuple[int, int] = (2, 200)
    stuck_in_double: tuple[int, int] = (3, 600)
