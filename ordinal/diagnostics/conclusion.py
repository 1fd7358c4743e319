"""Makes a run's `Result`, with the findings that need the whole of it."""

import attrs

from ordinal.diagnostics.caveats import heavy_tails, remarks
from ordinal.diagnostics.failures import skipped_failures
from ordinal.diagnostics.run_length import never_run
from ordinal.diagnostics.statistics import thinly_supported
from ordinal.diagnostics.tolerances import wide_tolerances
from ordinal.errors import warn_user
from ordinal.loop.diagnostic import Diagnostic
from ordinal.loop.rounds import Rounds
from ordinal.loop.status import RunStatus
from ordinal.results.assembly import assemble, current_view
from ordinal.results.result import Result


def conclude(rounds: Rounds, status: RunStatus, warn: bool = False) -> Result:
    """Everything gathered so far. With ``warn``, the last checks' findings are warnings too."""
    view = current_view(rounds)
    result = assemble(rounds, status, view)
    found = list(result.diagnostics)
    if status.note:
        found.append(Diagnostic("rule_note", status.note))
    found.extend(remarks(result, view))
    found.extend(wide_tolerances(result))
    found.extend(thinly_supported(result, rounds.ledger))
    if status.stopped_by != "running":
        found.extend(never_run(rounds))
        last = [*skipped_failures(result), *heavy_tails(result, rounds.ledger)]
        found.extend(last)
        if warn:
            for diagnostic in last:
                warn_user(diagnostic.message)
    certified = result.certified and not any(diagnostic.withholds for diagnostic in found)
    return attrs.evolve(result, diagnostics=tuple(found), certified=certified)
