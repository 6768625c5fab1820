"""Compile the kernels that the tests need, in about the order in which they need them."""

import warnings

import hapc

warnings.simplefilter("ignore")
FRAME = {"blocks": 2, "battery": 1}
gains = hapc.channels({"draws": 2})
hapc.repair(hapc.solve_many(gains), gains)
hapc.evaluate(hapc.solve_many(gains, objective="max-min"), gains)
hapc.solve(solver="sca")
hapc.solve(csi_error=0.1, **FRAME)
varied = hapc.solve_many(gains, peak_power=2)
hapc.evaluate(hapc.repair(varied, gains, peak_power=2), gains, peak_power=2)
hapc.solve(peak_power=2, **FRAME)
