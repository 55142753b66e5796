"""Installs designs/ and conf/ inside the mcsim package, where no user's folder can shadow them."""

from setuptools import find_packages, setup

FOLDERS = {"mcsim": "mcsim", "mcsim.designs": "designs", "mcsim.conf": "conf"}

setup(
    package_dir=FOLDERS,
    packages=[
        *FOLDERS,
        *(f"{top}.{name}" for top, folder in FOLDERS.items() for name in find_packages(folder)),
    ],
    package_data={"": ["py.typed", "**/*.yaml", "**/*.csv", "**/*.jinja"]},
    include_package_data=False,
)
