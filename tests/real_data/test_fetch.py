"""Downloads, from a server on loopback and never from the data sets' real addresses."""

import hashlib
import shutil
import sys
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pytest

from mcsim import catalogue
from mcsim.data.public import DataSet

CONTENT = b"y,x\n1,2\n"


@pytest.fixture(autouse=True)
def server(folder, monkeypatch):
    """Serves the folder `served`, and makes its toy.csv the only public data set."""
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

        def log_message(self, *_):
            pass

    (folder / "served").mkdir()
    (folder / "served" / "toy.csv").write_bytes(CONTENT)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder / "served")) as http:
        http.url, http.requests = f"http://127.0.0.1:{http.server_port}", requests
        (folder / "conf" / "data").mkdir(parents=True)
        (folder / "conf" / "data" / "toy.yaml").write_text(
            f"url: {http.url}/toy.csv\nsha256: {hashlib.sha256(CONTENT).hexdigest()}\n"
            "rows: 1\ncredit: A toy\n"
        )
        monkeypatch.setattr(catalogue, "CONF", folder / "conf")
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield http
        http.shutdown()


def test_a_file_is_downloaded_once_and_again_if_it_is_damaged(cli, server):
    for _ in range(2):
        finished = cli("fetch", "data_dir=new/data")
        assert (finished.status, finished.out) == (0, "new/data/toy.csv: A toy\n")
    assert server.requests == ["/toy.csv"]
    Path("new/data/toy.csv").write_text("damaged")
    cli("fetch", "toy", "data_dir=new/data")
    assert Path("new/data/toy.csv").read_bytes() == CONTENT


def test_the_default_folder(cli, monkeypatch):
    cli("fetch")
    assert Path("cache/mcsim/data/toy.csv").is_file()
    monkeypatch.setenv("MCSIM_DATA_DIR", "mine")
    cli("fetch")
    assert Path("mine/toy.csv").is_file()


def test_another_checksum_is_not_kept(cli):
    Path("served/toy.csv").write_bytes(CONTENT + b"3,4\n")
    finished = cli("fetch", "data_dir=data")
    assert finished.status == 1 and "SHA-256" in finished.err
    assert not list(Path("data").iterdir())


def test_a_failed_download_names_the_address(cli, server):
    finished = cli("fetch", "data_dir=data", "--mirror", f"{server.url}/gone/")
    assert finished.status == 1
    assert f"cannot download {server.url}/gone/toy.csv: 404" in finished.err


def test_mistakes(refused, monkeypatch):
    assert "did you mean 'toy'" in refused("fetch", "toys")
    assert "did you mean 'data_dir'" in refused("fetch", "datadir=data")
    assert "is a file" in refused("fetch", "data_dir=served/toy.csv")
    monkeypatch.setitem(sys.modules, "pooch", None)
    assert "needs the package pooch" in refused("fetch")


@pytest.mark.parametrize("name", ["engel95", "fulton_fish"])
def test_the_originals_have_their_pinned_checksums(name, server, public_data, folder, monkeypatch):
    monkeypatch.setattr(catalogue, "CONF", Path(catalogue.DESIGNS).with_name("conf"))
    public = DataSet.named(name)
    if not (public_data / public.original).is_file():
        pytest.skip(f"{public.original} is not in MCSIM_DATA_DIR")
    shutil.copy(public_data / public.original, "served")
    assert public.fetch(folder / "data", server.url) == public.find(folder / "data")
