"""A name that hapc lacks gets the parameter or the opening that serves."""

import re

import pytest

from hapc import InputError
from hapc_solver.catalog import unknown_names
from hapc_solver.catalog.parameters import PARAMETERS, find


@pytest.mark.parametrize(
    ("names", "advice"),
    [
        ("modulation constellation", "Give symbols"),
        ("ris RIS_elements num_elements irs", "channel function"),
        ("imperfect_csi CSI estimation_error", "csi_error"),
        ("secrecy_rate eve_distance", "model of your own"),
        ("antennas num_antennas M Nt tx_antennas_n", "pt_antennas or rx_antennas"),
        ("beamforming", "beam: optimal"),
        ("max_pt_power pt_power_max average_tx_power maxTransmitPower", "give peak_power"),
        ("noma", "take turns"),
        ("battery_capacity horizon", "Give blocks for a frame"),
        ("noise_power sigma2 \u03c3² noise", "over the bandwidth"),
        ("noise_figure NF", "-174"),
        ("phase_noise", "Nothing finer"),
        ("carrierFrequency fc", "frequency"),
        ("pt_powr ptpower", r"Did you mean pt_power\?"),
        ("noise_densty N0", r"Did you mean noise_density\?"),
        ("circuit_power", "bc_circuit_power"),
        ("banana radiation", "^[^,]*hapc parameters lists"),
    ],
)
def test_the_advice(names, advice):
    for name in names.split():
        with pytest.raises(InputError, match=advice) as caught:
            find(name)
        assert len(str(caught.value)) < 300


def test_the_advice_names_only_real_parameters():
    named = set(re.findall(r"\b[a-z]+(?:_[a-z]+)+\b", " ".join(unknown_names._CONCEPTS.values())))
    assert named - set(PARAMETERS) == {"my_channels"}
