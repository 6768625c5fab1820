from tests.studies import edited, scenarios  # noqa: F401
