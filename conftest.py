import pytest

# These are studies, which start to run when they are imported; tests/manual runs them.
collect_ignore_glob = ["docs/gallery/*"]


@pytest.fixture(autouse=True)
def examples_run_in_a_scratch_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
