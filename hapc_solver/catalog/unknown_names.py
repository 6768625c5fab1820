"""What to say of a name that is no parameter: a slip, or a concept that hapc has by other means."""

import re
from collections.abc import Sequence
from difflib import get_close_matches

from hapc_solver.catalog.units import plain_text

_CHANNEL_FUNCTION = "a channel function of your own, as in channels: study.py:my_channels"
_MODEL = "a model of your own, which is a function under solver that returns named numbers"
_NEAR = 0.8
"""How alike a slip must be to its name. Two different words are often 0.7 alike."""

_CONCEPTS = {
    "noise figure|noise factor|nf": (
        "Give noise_density, which is -174 dBm/Hz plus the noise figure: 5 dB is "
        "noise_density: -169 dBm/Hz."
    ),
    "n0|psd": "Did you mean noise_density?",
    r"noise|awgn|(sigma|\u03c3)\^?2?": (
        "Give noise_density, the noise power over the bandwidth: -50 dBm in 10 kHz is "
        "noise_density: -90 dBm/Hz."
    ),
    "ris|irs|reconfigurable|surface|elements|relays?|pinching|movable|fluid": (
        f"Surfaces, relays and movable antennas are not built in. Write {_CHANNEL_FUNCTION}. Its "
        "options, such as the number of elements, can be swept."
    ),
    "csi|estimat(e|ion)|imperfect|pilots?|robust|outdated|uncertainty": (
        "Give csi_error, the size of each link's error relative to its estimate. For a plan that "
        "holds under such errors, give csi_margin."
    ),
    "secrecy|secure|security|eve|eavesdropp?ers?|covert(ness)?|warden|jamm(er|ing)": (
        f"Eavesdroppers and jammers are not modelled. Write {_MODEL}."
    ),
    "noma|rsma|ofdma?|fdma|sdma|subcarriers?|multiple access|full duplex": (
        "The SUs take turns on one carrier, and order says who is decoded first of an SU and the "
        f"PT. For other kinds of access, write {_MODEL}."
    ),
    "ber|ser|bler|blocklength|fbl|urllc|latency|delay|aoi|mec|offloading|isac|sensing": (
        "Only rates and energy are modelled, and snr_gap stands for a code's loss. For other "
        f"measures, write {_MODEL}, or add them to a scheme with problem.record."
    ),
    "modulation|constellation|alphabet|[bq]?psk|qam|ook|ask": (
        "Give symbols: gaussian, bpsk or qpsk for backscatter. For active transmission, snr_gap "
        "stands for a real modulation's loss."
    ),
    "beam(former|forming|s)|precod(er|ing)|mrt|zf|zero forcing": (
        "Give pt_antennas, and beam: optimal, receiver (which is MRT), sus or random. For other "
        "beams, write a scheme."
    ),
    "antenna gain|dbi|eirp": "Lower reference_loss by the antennas' gains, or raise pt_power.",
    "antennas?|mimo|miso|simo|mrc|mmse|combining|^(m|r|n[tr]|n [tr]|n[tr]x)$": (
        "Give pt_antennas or rx_antennas. Each SU has one antenna."
    ),
    "parasitic|mutualistic|commensal|[cp]sr": "Give symbiosis: mutualistic or parasitic.",
    "correlat(ed|ion)|doppler|mobility|speed|velocity|uav|drone|height|altitude|weibull|3gpp": (
        "hapc's own channels lie in a plane, and are independent between links and draws. "
        f"block_correlation joins the blocks of a frame. For others, write {_CHANNEL_FUNCTION}."
    ),
    "batter(y|ies)|storage|capacitor|long term|horizon|average|ergodic|frames?|slots": (
        "Give blocks for a frame, over which the demands hold on average, and battery for the "
        "energy that an SU can carry from one block to the next."
    ),
    "impairments?|evm|phase noise|quanti[sz]ation|interference|interferers?": (
        "sic_residual, snr_gap and noise_density stand for such losses. Nothing finer is modelled."
    ),
    "snr|sinr": "The SNR follows from pt_power, noise_density and the channels. Sweep pt_power.",
    "(tx|transmit|source|bs|ap) power|^(power|p|pt|ptx)$": "Give pt_power, or max_su_power.",
    "(max(imum)?|peak|mean|average|avg) (pt|tx|transmit|source|bs|ap) power|pt power (max|limit)": (
        "To let the PT choose its power, give peak_power. pt_power then limits the mean."
    ),
    "(path ?loss|ple)( exponent)?|^(exponent|alpha)$": (
        "Give exponent_pt_rx, exponent_pt_su, exponent_su_rx or exponent_su_su, and reference_loss "
        "or frequency for the loss at 1 m."
    ),
    "k factor|rice|ric[ie]an|los|kappa": "Give fading: rician, and rician_k.",
    "nakagami": "Give fading: nakagami, and nakagami_m.",
    "rayleigh|channel model": "Give fading: none, rayleigh, rician or nakagami.",
    "log ?normal|shadow": "Give shadowing, the standard deviation in dB.",
    "carrier|fc|wavelength|freq": "Give frequency, which sets the loss at 1 m.",
    "tags?|devices?|bds?|sus|nodes|(num|n) users": "Give users, the number of SUs.",
    "qos|(rate|throughput) (target|threshold)|target rate": (
        "Give min_rate for the SUs, and min_gain or min_pt_rate for the PT."
    ),
    "fair(ness)?|max ?min|energy efficiency|^ee$": (
        "Give objective: max-min, proportional or efficiency."
    ),
    "beta|reflection( coefficient)?": (
        "The solver chooses the reflection. To fix it, give fixed_reflection."
    ),
    "non ?linear|rectifier|rectenna|^eh( model)?$": "Give harvester.",
    "trials|reali[sz]ations|samples|monte carlo|runs": "Give draws, beside the parameters.",
}
"""The advice, by patterns for some of a name's words. The longest match decides."""


def advice_on(name: str, known: Sequence[str]) -> str:
    by_folded = {each.casefold(): each for each in known}
    if nearest := get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.9):
        return f"Did you mean {by_folded[nearest[0]]}?"
    words = re.sub(r"[\s_-]+|(?<=[a-z])(?=[A-Z][a-z])", " ", plain_text(name)).casefold()
    found = {advice: re.search(rf"\b({each})\b", words) for each, advice in _CONCEPTS.items()}
    if lengths := {advice: len(match[0]) for advice, match in found.items() if match}:
        return max(lengths, key=lengths.__getitem__)
    nearest = get_close_matches(name.casefold(), by_folded, n=1, cutoff=_NEAR)
    nearest = nearest or [each for each in by_folded if len(name) > 3 and name.casefold() in each]
    if nearest:
        return f"Did you mean {' or '.join(by_folded[each] for each in nearest[:4])}?"
    return (
        "hapc parameters lists all names. For what is not built in, write a scheme, a channel "
        "function or a model of your own, whose options can be swept."
    )
