import pytest

from scangpu.parameter_files import run_parameter_file

from .test_parameter_files import write


@pytest.fixture
def run(tmp_path):
    return lambda settings, **options: run_parameter_file(write(tmp_path, settings), backend="cpu", **options)
