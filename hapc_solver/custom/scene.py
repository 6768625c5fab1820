"""What a channel function is given, and how its channels are made and checked."""

import functools
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hapc_solver.catalog.phases import need_phases
from hapc_solver.channel import Channel, Channels, Coefficients, Floats, like_power_gains
from hapc_solver.custom import trial
from hapc_solver.custom.draws import Draws, Keys
from hapc_solver.custom.user_code import SchemeError, explain, modules_replaced, warn_at
from hapc_solver.custom.values import Values, rows_of
from hapc_solver.errors import InputError, quoted
from hapc_solver.problems import Settings
from hapc_solver.propagation import draw_channels, draw_positions
from hapc_solver.propagation.drawing import Rows

if TYPE_CHECKING:
    from hapc_solver.custom.running import Runnable


class Scene(Draws):
    """One draw for a channel function to make, or a batch of draws if it declares `batch=True`.

    Attributes:
        users: The number of SUs, K.
        draws: The number of draws in a batch, n. It is None for a single draw.
        block: In a frame, the number of the block to make, from 0.
    """

    # Not a small number, which `problem.rng.spawn` would give too.
    _STREAM, _OF_FRAMES = (2**32 - 1,), (2**32 - 2,)

    def __init__(
        self,
        values: Values,
        keys: Keys,
        drawn: Channels,
        positions: Floats,
        batch: bool,
        unfaded: Callable[[], Channels],
        block: int = 0,
    ) -> None:
        super().__init__(values, keys, drawn.users, batch, block)
        self._drawn, self._positions, self._unfaded = drawn, positions, unfaded
        self.block = block

    @functools.cached_property
    def frame_rng(self) -> Any:
        """Like `rng`, but it gives the same numbers in every block of a frame."""
        return self._generators(self._OF_FRAMES)

    @functools.cached_property
    def channel(self) -> Any:
        """hapc's own draw for these parameters, with its power gains and its `coefficients`."""
        return self._drawn if self.draws else self._drawn.view(0)

    @property
    def positions(self) -> Floats:
        """The SUs' x and y in metres, of shape (K, 2), or (n, K, 2) in a batch.

        The PT stands at (0, 0), and the receiver at (0, `rx_distance`).
        """
        return self._positions if self.draws else self._positions[0]

    @functools.cached_property
    def mean_gains(self) -> Any:
        """The power gains before fading, from path loss, `blockage` and this draw's shadowing.

        They have the shapes of `channel`'s gains, but are for one antenna at each end.
        """
        _, rx, pt = self._drawn.sizes.values()
        mean = Channels(*map(np.divide, self._unfaded(), (rx * pt, pt, rx, 1)))
        return mean if self.draws else mean.view(0)

    @functools.cached_property
    def line_of_sight(self) -> Coefficients:
        """The phases of the direct paths, as numbers of size 1 in the shapes of the coefficients.

        From one antenna to the next, the phase towards an SU grows by pi x / distance.
        """
        phases = (np.exp(1j * np.angle(each)) for each in self._unfaded().coefficients or ())
        return Coefficients._make(each if self.draws else each[0] for each in phases)


def make_channels(
    values: Values,
    settings: Settings,
    rows: Rows,
    function: "Runnable | None" = None,
    *,
    coefficients: bool = False,
) -> Channels:
    """hapc's own channel for each (point, seed, draw), or what a channel function makes of it."""
    drawn = draw_channels(
        values["layout"],
        values["fading"],
        settings,
        rows,
        coefficients=coefficients or bool(function),
    )
    if not function or not drawn.draws:
        return drawn
    (point, seed, draw), positions = rows, draw_positions(values["layout"], settings, rows)
    of_point, made = functools.lru_cache(maxsize=1)(functools.partial(rows_of, values)), []

    @functools.cache
    def unfaded() -> Channels:
        single = settings.copy()
        single.shared["blocks"] = 1
        return draw_channels(values["layout"], "none", single, rows, coefficients=True)

    with modules_replaced(function.imported):
        for block, some in itertools.product(range(drawn.blocks), list(function.calls(point))):
            chosen, keys = of_point(point.item(some.start)), (seed[some].copy(), draw[some].copy())
            scene = Scene(
                chosen,
                keys,
                drawn.take(some).of_block(block),
                positions[some].copy(),
                function.declared.batch,
                functools.partial(lambda some: unfaded().take(some), some),
                block,
            )
            made.append(_call(function, scene, function.arguments(chosen), keys))
    frame_by_frame = np.arange(drawn.pt_rx.size).reshape(drawn.blocks, -1).T.ravel()
    channels = Channels.join(made)
    channels = (
        channels.take(frame_by_frame).in_frames(drawn.blocks) if drawn.blocks > 1 else channels
    )
    if doubt := like_power_gains(channels.flat(), drawn.flat()):
        warn_at(function.declared.place, f"In the channels of {function.name}, {doubt}")
    if _is_one_draw(channels, rows) and not trial.of_the_code(function.declared, "").doubts:
        warn_at(
            function.declared.place,
            f"{function.name} gives every draw the same channel, so their mean is that of one "
            "draw. Take random numbers from scene.rng, and seed nothing yourself.",
        )
    return channels


def _is_one_draw(channels: Channels, rows: Rows) -> bool:
    """Whether many draws of the first point are all the same. A few may be so by chance."""
    point, _, draw = rows
    own = point == point[0]
    links = (each[own] for each in (*channels, *(channels.coefficients or ())))
    return np.ptp(draw[own]) >= trial.DRAWS and all((link == link[0]).all() for link in links)


def try_channels(
    values: Values, settings: Settings, rows: Rows, function: "Runnable", *, in_memory: bool = False
) -> trial.Findings:
    """As `make_channels`, for the first few draws of one point."""

    def call(chosen: list[int]) -> trial.Results:
        point, seed, draw = (each[chosen] for each in rows)
        channels = make_channels(values, settings, (point, seed, draw), function)
        phases = channels.coefficients._asdict() if channels.coefficients else {}
        return trial.Results(channels._asdict() | phases, {})

    declared, axes = function.declared, function.axes(rows_of(values, rows[0].item(0)))
    findings = trial.of_the_code(declared, "scene.rng")
    if not declared.batch:
        return findings
    tried = trial.of_the_calls(declared, call, len(rows[0]), axes, is_one_call=in_memory)
    return tried._replace(doubts=findings.doubts + tried.doubts)


def _call(function: "Runnable", scene: Scene, options: dict[str, Any], keys: Keys) -> Channels:
    """Any failure stops the run, since leaving out the draws that fail would bias the rest."""
    declared = function.declared
    wanted, needs_phases = scene._drawn.sizes, need_phases([scene.parameters["symbols"]])
    try:
        made = _as_batch(declared.function(scene, **options), scene.draws)
        for name, size in made.sizes.items():
            if size != wanted[name]:
                raise InputError(
                    f"its channel has {name} = {size}, but that parameter is {wanted[name]}. "
                    f"Set {name}, or take the shapes from scene.channel.coefficients."
                )
        if needs_phases and not made.coefficients:
            raise InputError(
                "it returned power gains, and symbols other than gaussian need the phases. Use "
                "hapc.Channel.from_coefficients."
            )
    except (Exception, SystemExit) as error:
        which = "" if scene.draws else f" in draw {keys[1].item()} of seed {keys[0].item()}"
        raise SchemeError(
            f"The channel function {declared.name} failed{which}. {explain(error, declared.place)}"
        ) from error
    return made


def _as_batch(returned: object, draws: int | None) -> Channels:
    """A checked copy, since the function may have written into arrays that were checked before."""
    if isinstance(returned, Channel) and not draws:
        batch = returned.as_batch()
    elif isinstance(returned, Channels) and returned.pt_rx.shape == (draws,):
        batch = returned
    else:
        cure = "hapc.Channel(...) of power gains, or hapc.Channel.from_coefficients(...)"
        if draws:
            cure = f"hapc.Channel.from_coefficients(...) of arrays with {draws} draws in front"
        what = "a batch" if isinstance(returned, Channels) else quoted(returned)
        raise InputError(f"it returned {what}. Return {cure}.")
    with np.errstate(invalid="ignore"):
        pt_rx, pt_su, su_rx = batch.coefficients or map(np.sqrt, batch[:3])
    checked = Channels.from_coefficients(pt_rx, pt_su, su_rx, batch.su_su)
    if not batch.coefficients:
        return batch._replace(su_su=checked.su_su).map(lambda each: np.array(each, np.float64))
    for link, gains, implied in zip(Channels._fields, batch, checked, strict=True):
        if not (np.abs(gains - implied) <= 1e-9 * implied).all():
            raise InputError(
                f"the power gains and the coefficients of {link} disagree. Do not change a channel "
                "in place, but make a new one."
            )
    return checked
