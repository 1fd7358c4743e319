"""Checks on the premises of a certificate. Each finding is a `Diagnostic`."""
