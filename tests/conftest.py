import pytest

pytest.register_assert_rewrite("known_systems")
