"""Prints lives, a posterior and a part as JSON, on the devices or processes that are asked for."""

import json
import sys
from dataclasses import replace

import jax

if sys.argv[1] == "devices":
    jax.config.update("jax_num_cpu_devices", int(sys.argv[2]))
else:
    address = f"127.0.0.1:{sys.argv[2]}"
    jax.distributed.initialize(address, 2, int(sys.argv[3]), coordinator_bind_address=address)

import numpy as np
import numpyro.distributions as dist

import jfatigue as jf
from jfatigue.mechanics.material import parameters
from jfatigue.models.draws import Draws
from jfatigue.models.two_scale import TwoScale
from jfatigue.prediction.validity import Tested

material = jf.Material(16750, 0.33, 70, 27, 95, 137.5, 2.2413, 2.2451, 0.014, 0.31)
lives = jf.log_life(material.replace(S=np.linspace(1, 4, 301)), jf.Load.uniaxial(90, 0.1))
coupons = jf.Coupons.uniaxial([100, 200], -1, [1e5, 1e3])
priors = {"beta0": dist.Normal(40, 2), "beta1": -6.5}
posterior = jf.calibrate(coupons, "basquin", priors, scatter=0.5, draws=200)
values = [*lives.tolist(), *posterior.samples["beta0"], posterior.log_evidence]

# A part that is large enough for a table, with the laws of `fit`.
rng = np.random.default_rng(0)
fixed = parameters(material.with_cyclic_curve()) | {"scatter": 0.3, "limit_scatter": 0.08, "m": 1}
draws = Draws(TwoScale(fixed, "closed-form"), "lognormal", {"S": np.linspace(2, 3, 4)})
fitted = jf.Posterior(draws, Tested.of(coupons), {}, None, {"ess": {}}, (), (), "ksi")
stress = np.outer(np.linspace(80, 95, 400), np.eye(6)[0])
mesh = jf.Mesh.from_arrays(rng.random((400, 3)), stress, unit="ksi")
part = jf.assess_part(fitted, mesh, [0.1, 1], 3e5)
assert part.interpolated.any() and np.isfinite(part.life[0.5]).all()
nodal = [*part.failure, *part.life[0.5]]
# Under independent channels, each node's own cycles are counted.
units = np.stack([stress, np.roll(stress, 3, axis=1) / 2])
mesh = replace(mesh, stress=units, cases=())
part = jf.assess_part(fitted, mesh, rng.uniform(0, 1, (16, 2)), 5e5)
assert part.interpolated.any() and np.isfinite(part.life[0.5]).all()
nodal += [*part.failure, *part.life[0.5]]
print(json.dumps({"devices": jax.device_count(), "values": values, "nodal": nodal}))
