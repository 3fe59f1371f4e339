"""The compiler's options, which differ from one release of XLA to the next."""

from jfatigue.core.compiling import known_options


def test_an_option_that_xla_does_not_know_is_left_out():
    known = {"xla_backend_optimization_level": 0}
    assert known_options(xla_cpu_no_such_option=512, **known) == known
