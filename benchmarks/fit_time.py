"""The time of a cold `fit`, import and compilation included, against the number of tests."""

import os
import subprocess
import sys
import time
import warnings


def run(tests: int, levels: int) -> None:
    """Fit a simulated campaign."""
    start = time.perf_counter()
    import numpy as np
    from simulated import TRUTH, campaign

    import jfatigue as jf

    imported = time.perf_counter() - start
    amplitude = np.resize(np.linspace(180, 300, levels), tests)
    coupons = campaign(np.random.default_rng(0), TRUTH, amplitude, np.zeros(tests))
    start = time.perf_counter()
    found = jf.fit(coupons, E=TRUTH.E, sigma_u=TRUTH.sigma_u).diagnostics
    print(
        f"{tests} tests at {levels} stresses: {imported + time.perf_counter() - start:.0f} s, "
        f"R-hat up to {max(found['r_hat'].values()):.3f}, ESS from {min(found['ess'].values()):.0f}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if len(sys.argv) == 3:
        run(*map(int, sys.argv[1:]))
    else:
        from machine import describe

        print(describe(), flush=True)
        cold = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "false"}
        for sizes in (("125", "5"), ("125", "125"), ("1250", "5")):
            subprocess.run([sys.executable, __file__, *sizes], check=True, env=cold)
