import pytest

import dflow


@pytest.fixture
def read(tmp_path):
    """Reads texts or bytes from files called `first` and `second`, so that no extension helps."""

    def read_contents(*contents, **options):
        paths = [tmp_path / name for name in ("first", "second")[: len(contents)]]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return dflow.read(*paths, **options)

    return read_contents
