"""`select_best`: ask, run, tell."""

import contextlib
from collections import Counter
from collections.abc import Callable
from typing import Any, Literal, NoReturn

import numpy as np

from ordinal import _checks
from ordinal._types import Seed
from ordinal.conclusion import conclude
from ordinal.errors import CheckpointError, Interrupted, SamplerError
from ordinal.experiment import Experiment
from ordinal.export import File
from ordinal.outputs import Batch, Span
from ordinal.policies.base import Policy
from ordinal.reading import Metric
from ordinal.result import Result
from ordinal.running import global_state
from ordinal.running.choose import choose_runner
from ordinal.running.models import Fault, Models
from ordinal.running.progress import Progress
from ordinal.running.runners import Runner
from ordinal.running.samplers import Samplers, adapt
from ordinal.running.verify import verify as verify_stored
from ordinal.stopping.base import StoppingRule

# A design is given up when it has had only failures for this many rounds and replications.
_HOPELESS_ROUNDS, _HOPELESS_REPLICATIONS = 3, 30


def select_best(
    samplers: Samplers,
    *,
    budget: float | None = None,
    stop: StoppingRule | None = None,
    maximize: bool = False,
    rng: Seed = None,
    policy: Policy | None = None,
    initial: int = 10,
    growth: float = 0.1,
    min_round: int = 2,
    metric: Metric = None,
    workers: int | None = None,
    executor: Any = None,
    timeout: float | None = None,
    on_failure: Literal["raise", "skip"] = "raise",
    checkpoint: File | None = None,
    verify: bool = True,
    progress: bool | None = None,
    callback: Callable[[Result], object] | None = None,
) -> Result:
    """Find the design with the best mean output, spending replications where they decide most.

    Parameters
    ----------
    samplers
        A mapping from names to samplers, or a sequence, whose names are then its indices. A sampler
        is ``f(rng)``, ``f()``, `seeded`, `vectorized`, `SimPyModel`, a population such as
        `Normal`, or a SciPy distribution.
    budget, stop
        The most replications to run, and a rule such as `IndifferenceZone`. Give one or both.
    maximize
        Whether the largest mean is best, not the smallest.
    rng
        An integer or a NumPy generator. Without it a seed is drawn, and kept as ``result.seed``.
    policy
        How each round is split. The default is `LargeDeviations`.
    initial
        The replications of each design in the first round.
    growth, min_round
        A round adds at most ``growth`` times the replications so far, but at least ``min_round``.
        Raise ``min_round`` to keep many workers busy.
    metric
        For outputs with fields: the objective's key, or a function of the output.
    workers, executor
        Run in this many local processes (-1 for all cores), or on a `concurrent.futures.Executor`
        or a Dask client. The result is the same, bit for bit, as in this process.
    timeout
        Seconds after which a replication in a local worker is ended, as a failure.
    on_failure
        ``"skip"`` goes on past failed replications, which count against the budget.
    checkpoint, verify
        A file that stores the run as it goes, and from which the same call resumes. On resuming, a
        few stored replications are run again to catch a changed model, unless ``verify=False``.
    progress
        Whether to show a progress bar. The default is to do so on a terminal or in a notebook.
    callback
        Called with the `Result` so far after each round. Returning True ends the run.

    Raises
    ------
    SamplerError, Interrupted
        If a replication fails, and on Ctrl-C. These, and any other exception that ends a run under
        way, carry all that was gathered as ``.result``.

    References
    ----------
    P. Glynn and S. Juneja (2004), A large deviations perspective on ordinal optimization.
    """
    names, adapted = adapt(samplers)
    if on_failure not in ("raise", "skip"):
        raise ValueError(f'on_failure must be "raise" or "skip", not {on_failure!r}.')
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function of the result so far, not {callback!r}.")
    verify = _checks.flag("verify", verify)
    run = _Run(
        names,
        budget=budget,
        stop=stop,
        maximize=maximize,
        rng=rng,
        policy=policy,
        initial=initial,
        growth=growth,
        min_round=min_round,
        metric=metric,
        checkpoint=checkpoint,
    )
    with run:
        models = Models(adapted, run._rounds.seed, metric, skip=on_failure == "skip")
        runner = choose_runner(models, workers, executor, timeout, checkpoint is not None)
        return run.drive(models, runner, verify, progress, callback)


class _Run(Experiment):
    """An experiment that runs its own replications, each on the stream of its number."""

    _driver = "select_best"

    def _resume(self) -> None:
        """Left to `drive`, which first checks the model."""

    def drive(
        self,
        models: Models,
        runner: Runner,
        verify: bool,
        progress: bool | None,
        callback: Callable[[Result], object] | None,
    ) -> Result:
        rounds = self._rounds
        self._models, self._began = models, False
        self._barren_rounds: Counter[int] = Counter()
        self._barren_replications: Counter[int] = Counter()
        self._bar = Progress(progress, rounds.settings.budget, int(rounds.ledger.held.sum()))
        trusted = all(sampler.trusted for sampler in models.samplers)
        guard = contextlib.nullcontext if trusted else global_state.preserved
        try:
            with contextlib.closing(self._bar), contextlib.closing(runner):
                if verify and rounds.ledger.held.any():
                    with guard():
                        self._raise_for(verify_stored(rounds, runner))
                rounds.resume()
                self._began = True
                while not rounds.done:
                    spans = list(rounds.ledger.missing(rounds.targets))
                    with guard():
                        self._raise_for(runner.run(spans, self._deliver))
                    self._end_round(spans, callback)
                for design in rounds.lacking.tolist():
                    self._give_up(design)
            return conclude(rounds, rounds.standing(), warn=True)
        except KeyboardInterrupt as error:
            raise Interrupted(self._salvage("interrupted")) from error
        except _Failed as failed:
            fault: Fault = failed.args[0]
        except Exception as error:
            with contextlib.suppress(AttributeError):
                error.result = self._salvage("error")  # type: ignore[attr-defined]
                error.add_note("The replications so far are in this exception's .result.")
            raise
        raise self._sampler_error(fault) from fault.cause

    def _raise_for(self, fault: Fault | None) -> None:
        if fault is not None:
            raise fault.cause if isinstance(fault.cause, KeyboardInterrupt) else _Failed(fault)

    def _deliver(self, batch: Batch) -> None:
        self._rounds.add(batch)
        self._bar.add(len(batch.values))
        if len(batch.errors) < len(batch.values):
            self._barren_rounds.pop(batch.design, None)
            self._barren_replications.pop(batch.design, None)
        else:
            self._barren_replications[batch.design] += len(batch.values)
        if outside := self._rounds.settings.out_of_bounds(batch.values):
            span = Span(batch.design, batch.start, batch.stop)
            raise _Failed(Fault(span, batch.start + outside[0], outside[1]))

    def _end_round(self, spans: list[Span], callback: Callable[[Result], object] | None) -> None:
        rounds = self._rounds
        for design in {span.design for span in spans} & set(self._barren_replications):
            self._barren_rounds[design] += 1
            if (
                self._barren_rounds[design] >= _HOPELESS_ROUNDS
                and self._barren_replications[design] >= _HOPELESS_REPLICATIONS
            ):
                self._give_up(design)
        if self._advance():
            row = rounds.rows[-1]
            self._bar.show(rounds.settings.names[row.leader], row.statistic)
            answer = callback and callback(conclude(rounds, rounds.standing()))
            if isinstance(answer, bool | np.bool_) and answer and not rounds.done:
                rounds.halt("callback")

    def _give_up(self, design: int) -> NoReturn:
        batch = self._rounds.ledger.whole(design)
        last = max(batch.errors)
        blocks = (
            s for s in self._rounds.ledger.blocks if s.design == design and s.start <= last < s.stop
        )
        message = (
            f"{batch.errors[last]}. Skipping cannot help: {len(batch.errors)} of the design's "
            f"{len(batch.values)} replications failed. Mend it or leave it out"
        )
        raise _Failed(Fault(next(blocks, Span(design, last, last + 1)), last, message))

    def _salvage(self, reason: str) -> Result:
        rounds = self._rounds
        if not self._began:
            rounds.journal = None  # a refused call leaves the checkpoint as it was
        if not rounds.standing().certified:
            with contextlib.suppress(CheckpointError):  # the first error is the one to report
                rounds.halt(reason)
        return conclude(rounds, rounds.standing())

    def _sampler_error(self, fault: Fault) -> SamplerError:
        design, start, stop = fault.span
        name = self._rounds.settings.names[design]
        block = f", block=({start}, {stop})" if self._models.samplers[design].block else ""
        message = (
            f"Replication {fault.replication} of design {name!r} failed: "
            f"{fault.message.rstrip('.')}.\nTo run it alone: ordinal.replay(samplers, {name!r}, "
            f"{fault.replication}, seed={self._rounds.seed}{block})\n"
            "The replications so far are in this exception's .result."
        )
        return SamplerError(message, name, fault.replication, self._salvage("error"))


class _Failed(Exception):
    """Carries a `Fault` out of the loop."""
