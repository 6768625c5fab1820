"""Names that people expect for something that hapc states in another way."""

_NOISE_POWER = (
    "Give noise_density, the noise power over the bandwidth: -50 dBm in 10 kHz is "
    "noise_density: -90 dBm/Hz."
)
_NOISE_FIGURE = (
    "Give noise_density, which is -174 dBm/Hz plus the noise figure: 5 dB is "
    "noise_density: -169 dBm/Hz."
)
MISNOMERS = {
    **dict.fromkeys(("noise_power", "noise", "noise_floor", "noise_variance"), _NOISE_POWER),
    **dict.fromkeys(("sigma2", "sigma^2", "\u03c32", "\u03c3^2"), _NOISE_POWER),
    **dict.fromkeys(("noise_figure", "noise_factor", "nf"), _NOISE_FIGURE),
    "n0": "Did you mean noise_density?",
}
"""The advice for each, by its name in lower case."""
