"""A laboratory's table of fatigue tests: what each column means, and the tests that it states."""

from jfatigue.files.coupons.reading import read_coupon_table, read_coupons
from jfatigue.files.coupons.table import CouponTable, table_coupons

__all__ = ["CouponTable", "read_coupon_table", "read_coupons", "table_coupons"]
