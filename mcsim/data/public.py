"""The public data sets that the papers' applications use.

They belong to third parties and are not part of mcsim. A file in the config group ``data`` gives
each one's address and checksum. A `DataSet` finds its file in the `data_folder`, or downloads it.
"""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mcsim.config import expand_name
from mcsim.data.files import import_optional
from mcsim.errors import InputError, McsimError

_SECONDS_TO_WAIT = 30


@dataclass(frozen=True)
class DataSet:
    """A public data set.

    Attributes
    ----------
    url, sha256
        The address and the checksum of the original file.
    rows
        The number of rows that a whole copy has.
    credit
        Who collected or published it.
    """

    name: str
    url: str
    sha256: str
    rows: int
    credit: str

    @classmethod
    def named(cls, name: str) -> Self:
        """The built-in data set of that name."""
        return cls(name, **expand_name("data", name))

    @property
    def original(self) -> str:
        """The name of the file that is downloaded."""
        return self.url.rpartition("/")[2]

    @property
    def file_names(self) -> Sequence[str]:
        """The files that may hold it. The CSV comes first, since it needs no further package."""
        return f"{self.name}.csv", self.original

    def find(self, folder: Path) -> Path | None:
        """The path of the data set's file in a folder, or None if it is not there."""
        for name in self.file_names:
            if (folder / name).is_file():
                return folder / name
        return None

    def fetch(self, folder: Path, mirror: str | None = None) -> Path:
        """Download the original, unless it is there. One with another checksum is never kept."""
        pooch = import_optional("pooch", "Downloading")
        if mirror is not None and not mirror.startswith(("http://", "https://")):
            raise InputError(f"a mirror's address starts with https:// or http://, not {mirror!r}")
        if folder.exists() and not folder.is_dir():
            raise InputError(f"data_dir must be a folder, but {folder} is a file")
        url = self.url
        if mirror is not None:
            url = f"{mirror.rstrip('/')}/{self.original}"

        folder.mkdir(parents=True, exist_ok=True)
        pooch.get_logger().setLevel(logging.WARNING)
        downloader = pooch.HTTPDownloader(timeout=_SECONDS_TO_WAIT)
        try:
            pooch.retrieve(
                url,
                known_hash=f"sha256:{self.sha256}",
                fname=self.original,
                path=folder,
                downloader=downloader,
            )
        except OSError as error:  # the errors of requests are among these
            raise McsimError(
                f"cannot download {url}: {error}. If you can get it another way, put it in {folder}"
            ) from None
        except ValueError:
            raise McsimError(
                f"{url} does not have the SHA-256 checksum of the original, so it was not kept"
            ) from None
        return folder / self.original


def data_folder(given: Path | None) -> Path:
    """The folder given as data_dir, or else in MCSIM_DATA_DIR, or else in the user's cache."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache") / "mcsim" / "data"
    return Path(given or os.environ.get("MCSIM_DATA_DIR") or cache).expanduser()
