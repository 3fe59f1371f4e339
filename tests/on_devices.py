"""Prints lives and a posterior as JSON, on the devices or processes that the arguments ask for."""

import json
import sys

import jax

if sys.argv[1] == "devices":
    jax.config.update("jax_num_cpu_devices", int(sys.argv[2]))
else:
    address = f"127.0.0.1:{sys.argv[2]}"
    jax.distributed.initialize(address, 2, int(sys.argv[3]), coordinator_bind_address=address)

import numpy as np
import numpyro.distributions as dist

import jfatigue as jf

material = jf.Material(16750, 0.33, 70, 27, 95, 137.5, 2.2413, 2.2451, 0.014, 0.31)
lives = jf.log_life(material.replace(S=np.linspace(1, 4, 301)), jf.Load.uniaxial(90, 0.1))
coupons = jf.Coupons.uniaxial([100, 200], -1, [1e5, 1e3])
priors = {"beta0": dist.Normal(40, 2), "beta1": -6.5}
posterior = jf.calibrate(coupons, "basquin", priors, scatter=0.5, draws=200)
values = [*lives.tolist(), *posterior.samples["beta0"], posterior.log_evidence]
print(json.dumps({"devices": jax.device_count(), "values": values}))
