"""What some tests need, and a machine may lack."""

import os

import pytest


def lacking(reason):
    """Skips the test. With GPUDG_REQUIRE_ALL=1, which .ci/run sets, it fails instead."""
    (pytest.fail if os.environ.get("GPUDG_REQUIRE_ALL") else pytest.skip)(reason)
