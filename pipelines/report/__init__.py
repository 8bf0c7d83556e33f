"""The management report, drawn from the marts alone."""
