from tests.framework.conftest import cli, refused

__all__ = ["cli", "refused"]
