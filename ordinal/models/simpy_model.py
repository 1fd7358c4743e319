"""SimPy models as samplers."""

import inspect
import math
import time
from collections.abc import Callable
from typing import Any, cast

import numpy as np
import simpy

from ordinal import _checks
from ordinal.errors import warn_user

_PATIENCE = 5.0  # seconds after which a first replication without an end time is pointed out


class SimPyModel:
    """A sampler that builds a SimPy model in a fresh environment for each replication.

    Parameters
    ----------
    build
        Called as ``build(env, rng, **params)``. Either it starts processes and returns a function
        that reads the output after the run, or it is itself a process that returns the output.
    until
        The simulated time at which the run ends. Without it, the run ends when no event is left,
        or when ``build``, if it is a process, returns.
    **params
        What sets this design apart. `grid` can fill in any that are left out.

    Examples
    --------
    >>> import ordinal
    >>> def errand(env, rng, speed):
    ...     yield env.timeout(rng.exponential(1 / speed))
    ...     return env.now
    >>> plans = {speed: ordinal.SimPyModel(errand, speed=speed) for speed in (1, 3)}
    >>> ordinal.select_best(plans, budget=200, rng=1).best
    3
    """

    _watched = False

    def __init__(
        self, build: Callable[..., Any], until: float | None = None, **params: Any
    ) -> None:
        if not callable(build):
            raise TypeError(f"build must be a function of (env, rng, ...), not {build!r}.")
        self._build = build
        self._params = params
        try:
            inspect.signature(build).bind_partial(None, None, **params)
        except TypeError:
            raise TypeError(self.lacking()) from None
        self._until = None if until is None else _checks.positive("until", until)

    def with_values(self, **params: Any) -> "SimPyModel":
        """A copy with these parameters, or this ``until``, added or changed."""
        return SimPyModel(self._build, **{"until": self._until, **self._params, **params})

    def lacking(self) -> str | None:
        """Why ``build`` cannot be called as it stands, if it cannot."""
        try:
            inspect.signature(self._build).bind(None, None, **self._params)
        except TypeError as error:
            call = ", ".join(["env", "rng", *(f"{key}=..." for key in self._params)])
            return (
                f"SimPyModel cannot call {self._build!r} as build({call}): {error}. Give its "
                "parameters to SimPyModel or to ordinal.grid."
            )
        return None

    def __call__(self, rng: np.random.Generator) -> Any:
        env = simpy.Environment()
        built = self._build(env, rng, **self._params)
        if inspect.isgenerator(built):
            built = env.process(cast("Any", built))
        if isinstance(built, simpy.Process):
            return self._finish(env, built)
        if not callable(built):
            raise TypeError(
                f"build returned {built!r}. It must return a function that reads the output after "
                "the run, such as lambda: sum(waits), or be a process that returns the output"
            )
        self._watch(env, lambda: env.peek() < math.inf)
        env.run(until=self._until)
        return built()

    def _watch(self, env: simpy.Environment, goes_on: Callable[[], bool]) -> None:
        """Begin the first replication, if it has no end time, and warn if it does not end soon."""
        if self._until is not None or self._watched:
            return
        deadline = time.monotonic() + _PATIENCE
        while goes_on():
            env.step()
            if time.monotonic() > deadline:
                warn_user(
                    f"A SimPy model has run for {_PATIENCE:g} s, and has no until=. If one of its "
                    "processes loops for ever, as arrivals do, the replication will never end. "
                    "Give the simulated time at which to stop, as in SimPyModel(build, until=480) "
                    "or grid(build, until=480, ...)."
                )
                break
        self._watched = True

    def _finish(self, env: simpy.Environment, process: simpy.Process) -> Any:
        last = np.finfo(float).max if self._until is None else self._until
        self._watch(env, lambda: process.is_alive and env.peek() <= last)
        while process.is_alive and env.peek() <= last:
            env.step()
        if process.is_alive:
            raise RuntimeError(
                f"the model's process had not returned by time {env.now:g}. Raise or remove "
                "until, or look for an event that it waits for in vain"
            )
        if not process.ok:
            raise cast(BaseException, process.value)
        return process.value

    def __repr__(self) -> str:
        params = "".join(f", {key}={value!r}" for key, value in self._params.items())
        name = getattr(self._build, "__name__", self._build)
        return f"SimPyModel({name}, until={self._until}{params})"
