"""Array shapes are checked at run time in every module that the tests import."""

from tests.shapes import check_shapes_on_import

check_shapes_on_import()
