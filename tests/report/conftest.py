from tests.support.reporting import library, mixed, odd  # noqa: F401
