"""Puts a table's replications to the stopping rule, as one round of a run, and checks them."""

import attrs
import numpy as np

from ordinal._options import option
from ordinal.analysis.batches import batches_of
from ordinal.diagnostics.conclusion import conclude
from ordinal.diagnostics.outputs import NO_EVENT, check_outputs
from ordinal.diagnostics.table_failures import check_failures
from ordinal.diagnostics.table_pairing import check_pairing, refuse_sorted
from ordinal.diagnostics.table_rows import COPIES, check_rows
from ordinal.errors import warn_user
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.rounds import Rounds
from ordinal.loop.settings import Settings
from ordinal.report import advice
from ordinal.results.findings import ANALYSED
from ordinal.results.result import Result
from ordinal.tables import Replications

_SEED = 0  # it only breaks exact ties


def judge(runs: Replications, settings: Settings, alpha: float) -> Result:
    if settings.paired:
        refuse_sorted(runs)
    rounds = Rounds(settings, _SEED)
    gaps = 0
    for batch in batches_of(runs, settings):
        rounds.add(batch)
        gaps += len(batch.errors)
    of_rows = list(check_rows(runs, rounds))
    # A log's rows also repeat, but the table can name their cause better than the outputs can.
    is_explained = any(finding.withholds and finding.code != COPIES for finding in of_rows)
    if is_explained or not check_outputs(rounds):
        for finding in of_rows:
            if finding.withholds:
                rounds.warn(finding)
            else:
                rounds.note(finding)
    if settings.bounds and (runs.lost.any() or gaps):
        rounds.warn(_nothing_proved())
    rounds.advance()
    rounds.halt(ANALYSED)
    result = conclude(rounds, attrs.evolve(rounds.status(), alpha=alpha), warn=True)

    of_failures = list(check_failures(runs, result))
    for finding in of_failures:
        if finding.withholds:
            warn_user(finding.message)
    # Steps and settings rise and fall together across designs, as paired runs do.
    of_pairing = check_pairing(runs, result, gaps) if result.paired or not of_rows else ()
    result = _with(result, [*of_failures, *of_pairing])
    diagnostics = (*advice.as_diagnostics(result), *result.diagnostics, *runs.diagnostics)
    return attrs.evolve(result, diagnostics=diagnostics)


def _with(result: Result, found: list[Diagnostic]) -> Result:
    """The result with these findings. More of the same rows cannot mend a failed premise."""
    diagnostics = (*result.diagnostics, *found)
    withholding = {finding.code for finding in diagnostics if finding.withholds}
    result = attrs.evolve(
        result, diagnostics=diagnostics, certified=result.certified and not withholding
    )
    if withholding - {NO_EVENT}:
        return attrs.evolve(result, remaining=0, wanted=np.zeros_like(result.counts))
    return result


def _nothing_proved() -> Diagnostic:
    return Diagnostic(
        "skipped",
        "Nothing is proved while replications are missing, as they may be the best or the worst. "
        f"Fill them in, or leave out {option('bounds')} for the calibrated promise.",
        withholds=True,
    )
