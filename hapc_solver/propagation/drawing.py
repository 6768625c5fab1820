"""Channels from a layout, path loss, shadowing and fading.

The PT stands at (0, 0) and the receiver at (0, rx_distance). Their antennas lie along x, half a
wavelength apart. A link's fading depends on the seed, the draw, the link and its antennas alone.
The stream numbers and the transforms below are frozen: the same seed must give the same channels in
every release.

In a frame, positions and shadowing stay. Each block has fading of its own, whose scattered part w
then moves that of the block before: z' = rho z + sqrt(1 - rho^2) w.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hapc_solver.catalog.kinds import positions_of
from hapc_solver.catalog.phases import need_coefficients
from hapc_solver.channel import MAX_GAIN, Channels, Coefficients, Complexes, Floats
from hapc_solver.compilation import Record, Records, compiled, inlined, kernel
from hapc_solver.errors import InputError
from hapc_solver.problems import Settings
from hapc_solver.propagation.philox import uniforms

_PT_RX, _PT_SU, _SU_RX, _SU_SU, _POSITION, _BEAM, FIRST_ERROR = range(7)
"""The errors of the four links take the last and the three after it."""
# A stream's number holds, from its lowest bits: two SUs, the link, two antennas, and these.
NEXT_PT_ANTENNA, _NEXT_RX_ANTENNA, _SHADOWING, NEXT_ATTEMPT = 1 << 36, 1 << 43, 1 << 50, 1 << 51
NEXT_BLOCK = 1 << 48
"""Added to a draw's number, which is always smaller."""
_LAYOUTS = ("ring", "disc", "given")
_RING, _DISC, _GIVEN = range(len(_LAYOUTS))
_FADINGS = ("none", "rayleigh", "rician", "nakagami")
_NONE, _RAYLEIGH, _RICIAN, _NAKAGAMI = range(len(_FADINGS))
_SPEED_OF_LIGHT = 299_792_458.0

Integers = NDArray[np.int64]
Rows = tuple[Integers, Integers, Integers]
"""The point, the seed and the draw of each row."""


def draw_channels(
    layout: str, fading: str, settings: Settings, rows: Rows, *, coefficients: bool = False
) -> Channels:
    """A channel or a frame for each row. All their points have the same sizes and blocks.

    Coefficients are drawn if a point needs them, or if they are asked for.
    """
    points, seeds, draws = rows = _contiguous(rows)
    shared = settings.shared
    blocks = int(shared["blocks"][points[0] if len(points) else 0])
    if blocks == 1:
        return _draw(layout, fading, settings, rows, draws, coefficients)[0]
    keys = np.add.outer(draws, NEXT_BLOCK * np.arange(blocks)).ravel()
    each = np.repeat(points, blocks), np.repeat(seeds, blocks), np.repeat(draws, blocks)
    rho = shared["block_correlation"][points] * (fading != "none")
    drawn, between = _draw(layout, fading, settings, each, keys, coefficients, bool(rho.any()))
    frames = drawn.in_frames(blocks)
    if rho.any():
        k = shared["rician_k"][points] * (fading == "rician")
        unfaded = _draw(layout, "none", settings, rows, draws, True)[0]
        _correlate(frames, between.reshape(frames.su_su.shape), unfaded, rho, np.sqrt(k / (k + 1)))
    return frames if coefficients or need_coefficients(shared).any() else Channels(*frames)


def _correlate(
    frames: Channels, between: Complexes, unfaded: Channels, rho: Floats, direct_share: Floats
) -> None:
    """In place. The first block stays as it is, and so does a frame whose rho is zero."""
    assert frames.coefficients is not None
    assert unfaded.coefficients is not None
    some, rho = rho > 0, rho[rho > 0]
    paths = (*unfaded.coefficients, np.sqrt(unfaded.su_su))
    for link, path in zip((*frames.coefficients, between), paths, strict=True):
        direct = (path.T * direct_share).T[some, None]
        scattered = (link[some] - direct).T
        for b in range(1, frames.blocks):
            scattered[:, :, b] = (
                rho * scattered[:, :, b - 1] + np.sqrt(1 - rho**2) * scattered[:, :, b]
            )
        link[some, 1:] = (scattered.T + direct)[:, 1:]
    gains = (*frames.coefficients.gains(), between.real**2 + between.imag**2)
    for stored, correlated in zip(frames, gains, strict=True):
        stored[some, 1:] = correlated[some, 1:]


def _draw(
    layout: str,
    fading: str,
    settings: Settings,
    rows: Rows,
    keys: Integers,
    coefficients: bool,
    between_sus: bool = False,
) -> tuple[Channels, Complexes]:
    """A row's fading is that of the draw `keys[row]`. The array has su_su's coefficients."""
    if fading not in _FADINGS:
        raise NotImplementedError(f"{__name__} cannot draw {fading} fading")
    users = settings.own.shape[1]
    count, first = len(rows[0]), settings.shared[rows[0][0] if len(rows[0]) else 0]
    rx, pt = int(first["rx_antennas"]), int(first["pt_antennas"])
    coefficients = coefficients or between_sus or bool(need_coefficients(settings.shared).any())
    shapes = (rx, pt), (users, pt), (users, rx)
    links = Coefficients._make(
        [np.empty((count if coefficients else 0, *shape), np.complex128) for shape in shapes]
    )
    channels, mean = Channels.zeros(count, users), Channels.zeros(1, users)
    placing, given = _placing(layout, users)
    between = np.zeros((count if between_sus else 0, users, users), np.complex128)
    kinds = placing, _FADINGS.index(fading)
    _fill(channels, links, between, mean, given, given.copy(), kinds, settings, rows, keys)
    if rx * pt > 1:
        with np.errstate(all="ignore"):
            channels = Channels(*links.gains(), channels.su_su)
    if np.isnan(channels.pt_rx).any():
        raise NotImplementedError(f"{__name__} has no formula for {fading} fading")
    if not all(gains.max(initial=0) <= MAX_GAIN for gains in channels):
        raise InputError(
            "the layout puts an SU on top of the receiver or of another node, so a gain is "
            "infinite. Change layout, radius, rx_distance or that SU's x and y."
        )
    if coefficients:
        channels.coefficients = links
    return channels, between


def draw_positions(layout: str, settings: Settings, rows: Rows) -> Floats:
    """The SUs' x and y in each row, of shape (n, K, 2)."""
    placing, given = _placing(layout, settings.own.shape[1])
    positions = np.empty((len(rows[0]), *given.shape))
    _fill_positions(positions, given, placing, settings, _contiguous(rows))
    return positions


def random_beams(seed: ArrayLike, draws: ArrayLike, antennas: int) -> Complexes:
    """A beam of unit length for each draw, (n, M), with every direction equally likely."""
    seeds, numbers = _contiguous(np.broadcast_arrays(seed, draws))
    beams = np.empty((len(numbers), antennas), np.complex128)
    _fill_beams(beams, seeds, numbers)
    beams /= np.linalg.norm(beams, axis=1, keepdims=True)
    return beams


def _contiguous(arrays: Any) -> Any:
    return tuple([np.array(each, np.int64, ndmin=1) for each in arrays])


def _placing(layout: str, users: int) -> tuple[int, Floats]:
    if given := positions_of(layout):
        return _GIVEN, np.array(given, np.float64)
    if layout not in _LAYOUTS:
        raise NotImplementedError(f"{__name__} cannot draw the layout {layout}")
    return _LAYOUTS.index(layout), np.zeros((users, 2))


@kernel
def _fill(
    out: Channels,
    links: Coefficients,
    su_su: Complexes,
    mean: Channels,
    given: Floats,
    positions: Floats,
    kinds: tuple[int, int],
    settings: Settings,
    rows: Rows,
    keys: Integers,
) -> None:
    (placing, fading), (points, seeds, draws) = kinds, rows
    for row in range(len(points)):
        point, seed, draw = settings.shared[points[row]], seeds[row], keys[row]
        if placing == _DISC or point.shadowing > 0 or row == 0 or points[row] != points[row - 1]:
            _place(positions, given, placing, point, settings.own[points[row]], seed, draws[row])
            _path_gains(mean, positions, point, seed, draws[row])
        out.pt_rx[row] = mean.pt_rx[0] * _fade(fading, point, seed, draw, stream_of(_PT_RX, 0, 0))
        for i in range(len(positions)):
            from_pt = _fade(fading, point, seed, draw, stream_of(_PT_SU, i, 0))
            to_receiver = _fade(fading, point, seed, draw, stream_of(_SU_RX, i, 0))
            out.pt_su[row, i] = mean.pt_su[0, i] * from_pt
            out.su_rx[row, i] = mean.su_rx[0, i] * to_receiver
            for j in range(i):
                between = _fade(fading, point, seed, draw, stream_of(_SU_SU, i, j))
                out.su_su[row, i, j] = out.su_su[row, j, i] = mean.su_su[0, i, j] * between
                if len(su_su):
                    faded = _coefficient(fading, point, seed, draw, stream_of(_SU_SU, i, j), 0.0)
                    su_su[row, i, j] = su_su[row, j, i] = math.sqrt(mean.su_su[0, i, j]) * faded
        if len(links.pt_rx):
            _fill_coefficients(links, row, mean, positions, fading, point, seed, draw)


@compiled
def _fill_coefficients(
    links: Coefficients,
    row: int,
    mean: Channels,
    positions: Floats,
    fading: int,
    point: Record,
    seed: int,
    draw: int,
) -> None:
    _, rx_antennas, pt_antennas = links.pt_rx.shape
    for r in range(rx_antennas):
        for m in range(pt_antennas):  # the arrays face each other, so all direct phases are zero
            stream = stream_of(_PT_RX, 0, 0) + r * _NEXT_RX_ANTENNA + m * NEXT_PT_ANTENNA
            faded = _coefficient(fading, point, seed, draw, stream, 0.0)
            links.pt_rx[row, r, m] = math.sqrt(mean.pt_rx[0]) * faded
    for i in range(len(positions)):
        x, y = positions[i, 0], positions[i, 1]
        at_pt, at_rx = _phase_step(x, y), _phase_step(x, y - point.rx_distance)
        for m in range(pt_antennas):
            stream = stream_of(_PT_SU, i, 0) + m * NEXT_PT_ANTENNA
            faded = _coefficient(fading, point, seed, draw, stream, m * at_pt)
            links.pt_su[row, i, m] = math.sqrt(mean.pt_su[0, i]) * faded
        for r in range(rx_antennas):
            stream = stream_of(_SU_RX, i, 0) + r * _NEXT_RX_ANTENNA
            faded = _coefficient(fading, point, seed, draw, stream, r * at_rx)
            links.su_rx[row, i, r] = math.sqrt(mean.su_rx[0, i]) * faded


@kernel
def _fill_positions(
    out: Floats, given: Floats, placing: int, settings: Settings, rows: Rows
) -> None:
    points, seeds, draws = rows
    for row in range(len(points)):
        point, own = settings.shared[points[row]], settings.own[points[row]]
        _place(out[row], given, placing, point, own, seeds[row], draws[row])


@kernel
def _fill_beams(out: Complexes, seeds: Integers, draws: Integers) -> None:
    for row in range(len(draws)):
        for m in range(out.shape[1]):
            size, turn = uniforms(seeds[row], draws[row], stream_of(_BEAM, m, 0))
            out[row, m] = polar(-math.log(size), 2.0 * math.pi * turn)


@inlined
def stream_of(link: int, i: int, j: int) -> int:
    return (link << 32) | (i << 16) | j


@compiled
def _place(
    positions: Floats,
    given: Floats,
    placing: int,
    point: Record,
    own: Records,
    seed: int,
    draw: int,
) -> None:
    """An SU's own x or y comes before the layout's, and its own distance before both."""
    for i in range(len(positions)):
        x, y = given[i, 0], given[i, 1]
        if placing != _GIVEN:
            area, turn = 1.0, i / len(positions)
            if placing == _DISC:
                area, turn = uniforms(seed, draw, stream_of(_POSITION, i, 0))
            x = point.centre_x + point.radius * math.sqrt(area) * math.cos(2.0 * math.pi * turn)
            y = point.centre_y + point.radius * math.sqrt(area) * math.sin(2.0 * math.pi * turn)
        if own[i].x < math.inf:
            x = own[i].x
        if own[i].y < math.inf:
            y = own[i].y
        # An SU on top of the PT has no ray to move along, and is refused later.
        away = math.sqrt(x * x + y * y)
        if own[i].distance < math.inf and away > 0:
            x, y = x * own[i].distance / away, y * own[i].distance / away
        positions[i, 0], positions[i, 1] = x, y


@compiled
def _path_gains(mean: Channels, positions: Floats, point: Record, seed: int, draw: int) -> None:
    """The gains before fading."""
    at_one_metre = 10.0 ** (-point.reference_loss / 10.0)
    if point.frequency < math.inf:
        at_one_metre *= (_SPEED_OF_LIGHT / (4.0 * math.pi * point.frequency)) ** 2
    mean.pt_rx[0] = at_one_metre * _decay(0.0, point.rx_distance, point.exponent_pt_rx)
    mean.pt_rx[0] *= 10.0 ** (-point.blockage / 10.0)
    mean.pt_rx[0] *= _shadow(point, seed, draw, stream_of(_PT_RX, 0, 0))
    for i in range(len(positions)):
        x, y = positions[i, 0], positions[i, 1]
        mean.pt_su[0, i] = at_one_metre * _decay(x, y, point.exponent_pt_su)
        mean.pt_su[0, i] *= _shadow(point, seed, draw, stream_of(_PT_SU, i, 0))
        mean.su_rx[0, i] = at_one_metre * _decay(x, y - point.rx_distance, point.exponent_su_rx)
        mean.su_rx[0, i] *= _shadow(point, seed, draw, stream_of(_SU_RX, i, 0))
        for j in range(i):
            decay = _decay(x - positions[j, 0], y - positions[j, 1], point.exponent_su_su)
            mean.su_su[0, i, j] = at_one_metre * decay
            mean.su_su[0, i, j] *= _shadow(point, seed, draw, stream_of(_SU_SU, i, j))


@inlined
def _decay(dx: float, dy: float, exponent: float) -> float:
    return math.pow(math.sqrt(dx * dx + dy * dy), -exponent)


@compiled
def _shadow(point: Record, seed: int, draw: int, stream: int) -> float:
    if point.shadowing == 0:
        return 1.0
    return math.pow(10.0, point.shadowing * _normal(seed, draw, stream + _SHADOWING) / 10.0)


@compiled
def _fade(fading: int, point: Record, seed: int, draw: int, stream: int) -> float:
    """A power gain of mean 1. Rician fading adds a direct path to the same Rayleigh draw."""
    if fading == _NONE:
        return 1.0
    if fading == _NAKAGAMI:
        return _gamma(point.nakagami_m, seed, draw, stream) / float(point.nakagami_m)
    size, turn = uniforms(seed, draw, stream)
    scattered, k = -math.log(size), float(point.rician_k)
    if fading == _RAYLEIGH:
        return scattered
    if fading == _RICIAN:
        beat = 2.0 * math.sqrt(k * scattered) * math.cos(2.0 * math.pi * turn)
        return max(k + beat + scattered, 0.0) / (k + 1.0)
    return math.nan


@compiled
def _coefficient(
    fading: int, point: Record, seed: int, draw: int, stream: int, direct_phase: float
) -> complex:
    """The coefficient that has the power gain of `_fade`, where the direct phase is zero."""
    if fading == _NONE:
        return polar(1.0, direct_phase)
    size, turn = uniforms(seed, draw, stream)
    if fading == _RICIAN:
        k = point.rician_k
        scattered = polar(-math.log(size) / (k + 1.0), 2.0 * math.pi * turn)
        return polar(k / (k + 1.0), direct_phase) + scattered
    # A fading without a direct path has a uniform phase.
    return polar(_fade(fading, point, seed, draw, stream), 2.0 * math.pi * turn)


@inlined
def _phase_step(dx: float, dy: float) -> float:
    """By how much each antenna's direct path to a node at this offset leads that of the last."""
    return math.pi * dx / math.sqrt(dx * dx + dy * dy) if dx != 0 else 0.0


@inlined
def polar(power: float, phase: float) -> complex:
    return complex(math.sqrt(power) * math.cos(phase), math.sqrt(power) * math.sin(phase))


@compiled
def _normal(seed: int, draw: int, stream: int) -> float:
    size, turn = uniforms(seed, draw, stream)
    return math.sqrt(-2.0 * math.log(size)) * math.cos(2.0 * math.pi * turn)


@compiled
def _gamma(shape: float, seed: int, draw: int, stream: int) -> float:
    """Marsaglia and Tsang's method for shape + 1, scaled down to `shape` by a uniform's root."""
    d = shape + 2.0 / 3.0
    while True:
        stream += 2 * NEXT_ATTEMPT
        normal = _normal(seed, draw, stream)
        test, scale = uniforms(seed, draw, stream + NEXT_ATTEMPT)
        v = (1.0 + normal / math.sqrt(9.0 * d)) ** 3
        if v > 0 and math.log(test) < normal * normal / 2.0 + d * (1.0 - v + math.log(v)):
            return d * v * math.pow(scale, 1.0 / shape)
