"""The parameters of a search, and the designs that they span."""

import attrs

from ordinal import _checks


@attrs.frozen
class Between:
    """A parameter of `search` that may take any value in a range."""

    low: float = attrs.field(validator=_checks.by(_checks.finite))
    high: float = attrs.field(validator=_checks.by(_checks.finite))
    log: bool = attrs.field(default=False, kw_only=True, validator=_checks.by(_checks.flag))
