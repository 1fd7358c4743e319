"""Compares today's JSON with a release's."""


def assert_holds(document, expected):
    """A later release may add keys, at any depth."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(document[key], value)
    elif isinstance(expected, list) and any(isinstance(each, dict) for each in expected):
        for ours, theirs in zip(document, expected, strict=True):
            assert_holds(ours, theirs)
    else:
        assert document == expected
