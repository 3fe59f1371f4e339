import pytest

from jfatigue.files.coupons import read_coupon_table


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Writes a table, whose lines are parted by " / ", and gives its path."""
    folder = tmp_path_factory.mktemp("coupons")

    def write(text, name="tests.csv"):
        (folder / name).write_text(text.replace(" / ", "\n"), encoding="utf-8")
        return folder / name

    return write


@pytest.fixture(scope="module")
def read(write):
    return lambda text, **options: read_coupon_table(write(text), **options)
