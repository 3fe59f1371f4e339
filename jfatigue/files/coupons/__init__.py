"""A laboratory's table of fatigue tests: what each column means, and the tests that it states."""

from jfatigue.files.coupons.reading import (
    CouponTable,
    read_coupon_table,
    read_coupons,
    table_coupons,
)

__all__ = ["CouponTable", "read_coupon_table", "read_coupons", "table_coupons"]
