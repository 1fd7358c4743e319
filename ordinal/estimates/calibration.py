"""Every constant that was set by simulation, for the calibrated rule and the variances it reads.

Each ends with its source: the benchmark that it was set on, and the problem if one decided it.
A rarity is "1 in so many": such an event must have shown.
"""

from typing import NamedTuple

NORMAL_KURTOSIS = 3.0


class Calibration(NamedTuple):
    # Which designs are pooled.
    pooled: int = 3  # the nearest so many, as with more an overloaded queue swamps them; `budget`
    clear: float = 4  # standard errors behind, to be out of the running; `tails`
    apart: float = 2  # and so many of the leader's standard deviations; `tails`: lognormal_best
    overloaded: float = 10  # times the leaders' variance; `stopping`: overloaded_rivals
    least_overlap: float = 0.25  # of its outputs in their range, to be like them; `stopping`

    # Smoothing towards the pool, as a design with a calm start would never be sampled again.
    prior_weight: float = 3.5  # replications per unit of kurtosis; `budget`
    credit: float = 0.9  # the part of its own variance that counts; `budget`
    own_part: float = 0.01  # of its own variance, for a design far noisier than the pool; `budget`

    # Paired designs that agree on every day so far may differ on one not yet met.
    unseen_variance: float = 0.2  # of the pool's, over the shared count; `paired`
    unshared_variance: float = 0.3  # of what the longer design met alone; `paired`
    chance_excess: float = 3  # over √(shared), the part of that which may be chance; `paired`
    most_inflation: float = 2  # of a variance, by a slope from calm days; `paired`: cheap_staff

    # The evidence.
    tilt_margin: float = 2  # on a variance from log-MGFs; `statistics-tuning`: depot_average
    samples_per_skew: float = 90  # Cochran's rule, per skewness²; `rule-ablation`: gamma_best
    most_skew: float = 1.5  # beyond which the least sample takes over; `tails`
    paired_skew: float = 2.3  # in Bernstein's form; `rule-ablation`: storm_1_in_10

    # The least sample.
    reach: float = 45  # standard deviations to a choice's unseen output; `rare-events`: breakdown
    rival_reach: float = 20  # to a rival's, as a windfall is a rarer hazard; `rare-events`
    reach_per_kurtosis: float = 2  # if that is more, for a heavy tail; `tails`
    usual_rarity: float = 17  # a choice, or a close paired rival; `rare-events`: breakdown
    exact_rarity: float = 50  # a choice's exact field; `rare-events`: wages_with_penalty
    constant_rarity: float = 100  # a side that has never varied; `rare-events`: uninsured
    rarity_per_kurtosis: float = 8  # the pool, to learn the weight of its tails; `tails`
    most_kurtosis: float = 400  # or infinite variance would never end; `tails`: pareto_1.5_best
    pairing_power: float = 4  # of the part of the variance that pairing leaves; `paired`
    share_of_longest: float = 0.5  # which a choice needs however wide its gap; `rare-events`

    # The rule of `estimate`.
    skew_inflation: float = 0.22  # of a variance, at a skewness of 1 or more; `questions`
    most_least: float = 120  # replications that Cochran's rule may ask for; `questions`
    unusual_outputs: float = 20  # that differ from the commonest one; `questions`: overtime

    # Long runs. A time is a series' correlation time.
    times_per_batch: float = 6  # `steady-state`: mm1_0.8
    least_batches: int = 25  # or only calm runs would pass; `steady-state`: mm1_0.9
    least_rows: int = 2000  # or noise would hide a slow rise; `steady-state`: 30 beds
    times_to_settle: float = 25  # in all, or it may be a random walk; `steady-state`: overloaded
    times_in_a_run: float = 3  # likewise, in each of several; `steady-state`: overloaded


CALIBRATION = Calibration()
