"""Every setting of a restoration, declared once.

The arguments and the help of `restore`, the fields of a recipe and the flags of the command all
derive from `Settings`.
"""

# ruff: noqa: RUF009  (`setting` makes a dataclass field)

import math
from dataclasses import dataclass, fields
from typing import Any

from ..kernels.arrays import Array
from ..masks.bad_pixels import Defects
from ..masks.padding import Padding
from ..model import checks
from ..model.blur import BOUNDARIES
from ..model.noise import NOISE_MODELS, Noise
from ..model.regularizers import REGULARIZERS, Regularizer
from ..psf.depth import DepthPSF, checked_direction
from ..psf.shear import Skew, checked_skew
from ..solvers import SOLVERS, Solver
from . import values
from .crosstalk import Crosstalk, checked_crosstalk
from .fading import Fading
from .measurements import Measurements, checked_measurements
from .setting import Setting, setting
from .values import AUTO, is_list, optional


@dataclass(frozen=True, eq=False)
class Settings:
    """The checked settings of one channel, or of channels that are restored together.

    The annotations hold once the choices are made; until then a field may be `AUTO`. New fields
    go last, because a `Recipe` takes them by position.
    """

    psf: Any = setting(
        None,
        "array, psf.Optics, list, CrossChannelPSF, LinearOperator or ForwardModel, optional",
        "The blur K over the spatial axes, with its origin at ``shape // 2``. It is normalised to "
        "sum 1. A list gives one for each channel. Without it the image is denoised.",
        values.unchecked,
    )
    noise: Noise = setting(
        AUTO,
        '{"auto", "gaussian", "poisson", "impulse"}, Camera or Lp',
        "The data term F: the squared error, the Poisson likelihood with no negative light, or "
        "the absolute error.",
        values.named(NOISE_MODELS, Noise),
        per_channel=is_list,
        names=NOISE_MODELS,
        of_the_image=True,
    )
    regularizer: Regularizer = setting(
        AUTO,
        '"auto", a name or a Regularizer',
        f"R: {', '.join(REGULARIZERS)}. Where it is not looked for, it is tv.",
        values.named(REGULARIZERS, Regularizer),
        per_channel=is_list,
        names=REGULARIZERS,
        auto_with=("weight", "solver"),
        of_the_image=True,
    )
    weight: float = setting(
        AUTO,
        'float, "auto", "discrepancy" or "laplace"',
        'Larger is smoother. "auto" has the least estimated error.',
        values.weight,
        per_channel=is_list,
    )
    band_limit: tuple[float, ...] | None = setting(
        AUTO,
        '"auto", bool, float or one float for each spatial axis',
        "Denoise by deconvolving a Gaussian of this width in pixels and blurring back. True "
        "estimates the width.",
        values.widths,
        per_channel=values.is_list_of_widths,
        auto_with=("regularizer", "weight", "solver"),
        of_the_image=True,
    )
    defects: Defects | None = setting(
        AUTO,
        '"auto", bool or Defects',
        "Whether to find hot, dead and saturated pixels and leave them out.",
        values.switch(Defects),
        auto_with=("noise", "solver"),
        of_the_image=True,
        per_channel=is_list,
    )
    axes: str = setting(
        None,
        "str, optional",
        "A letter for each axis. Z, Y and X are restored jointly; T, C and I (independent images) "
        'one by one. The default is "X", "YX" or "ZYX".',
        optional(values.letters),
    )
    spacing: tuple[float, ...] | None = setting(
        None,
        "sequence of float, optional",
        "The voxel size along each spatial axis. Only the ratios matter, except that a PSF from "
        "optics needs it in µm.",
        optional(values.sizes),
    )
    boundary: str = setting(
        AUTO,
        '{"auto", "periodic", "reflect", "free", "padded"}',
        '"free" lets the specimen go on past the border, and "padded" is a cheaper form of that. '
        '"auto" is "padded" with a large widefield PSF, "free" with another, else "reflect".',
        values.named({name: name for name in BOUNDARIES}),
    )
    bounds: tuple[float, float] = setting(
        None,
        "(low, high), optional",
        "Limits on the result. Either may be left open.",
        values.interval,
        record=values.plain_interval,
    )
    couple_channels: bool = setting(
        False, "bool", "Whether the channels share their edges.", checks.flag
    )
    solver: Solver = setting(
        AUTO,
        "a name or a Solver",
        f"The method: {', '.join(SOLVERS)}.",
        values.named(SOLVERS, Solver),
        names=SOLVERS,
    )
    tol: float | None = setting(
        None,
        "float, optional",
        "Stop when the objective is within this fraction of its minimum: by default 0.001 for the "
        "automatic solver. Under the padded boundary or with `settling`, its default is to stop "
        "when the picture has settled. 0 runs exactly `max_iter` iterations.",
        optional(checks.number),
    )
    max_iter: int = setting(
        None,
        "int, optional",
        "The most iterations for each frame or channel.",
        optional(checks.count),
    )
    padding: Padding | None = setting(
        AUTO,
        '"auto", bool or Padding',
        "Whether to find what is not specimen, such as borders of zeros and burnt-in marks. It is "
        "left out of the fit and comes back unchanged.",
        values.switch(Padding),
        auto_with=("solver", "noise or weight"),
        of_the_image=True,
        per_channel=is_list,
    )
    stripes: str | None = setting(
        AUTO,
        '{"auto", "rows", "columns", "both", "any", "camera-rows", …} or bool',
        "Which lines of each plane have offsets or gains of their own, to be measured and removed. "
        '"any" looks at every angle. These can erase a specimen of parallel lines. With "camera-" '
        'in front, a direction removes only what is sharper than optics allow, and "auto" does no '
        "more than that. True finds the direction.",
        values.switch_or_one_of(
            ("rows", "columns", "both", "any", "camera-rows", "camera-columns", "camera-both")
        ),
        auto_with=("noise", "solver"),
        of_the_image=True,
        per_channel=is_list,
    )
    clipping: tuple[float, float] = setting(
        AUTO,
        '"auto", bool or (low, high)',
        "Where the image's values were cut off. A denoised result is clipped to that range too, "
        "unless the image exceeds it. True finds it.",
        values.switched_interval,
        auto_with=("noise", "solver"),
        per_channel=values.is_list_of_intervals,
        record=values.plain_interval,
    )
    refinement: float | None = setting(
        AUTO,
        '"auto", False or float',
        "The strength of a Wiener filter that follows the denoising of a 2-D image, and gives back "
        "fine texture. Larger is smoother.",
        values.strength,
        auto_with=("noise", "regularizer", "weight", "solver"),
        per_channel=is_list,
    )
    background: float | Array | None = setting(
        AUTO,
        '"auto", bool, float or array',
        "The intensity where there is no specimen. The result keeps it, and never goes below it. "
        "An image of it is first levelled to its mean. True estimates it.",
        values.either(values.switch(), values.intensities),
        auto_with=("psf", "noise"),
        per_channel=values.is_list_of_images,
        takes_image=True,
    )
    dark: float | Array | None = setting(
        None,
        "float or array, optional",
        "A dark frame, which is subtracted first. Other settings refer to what is left.",
        optional(values.intensities),
        per_channel=values.is_list_of_images,
        takes_image=True,
    )
    flat: Array | None = setting(
        None,
        "array, optional",
        "An image of an evenly lit field. Less the dark frame and scaled to a mean of 1, it "
        "divides the image.",
        optional(values.intensities),
        per_channel=values.is_list_of_images,
        takes_image=True,
    )
    flicker: bool | None = setting(
        AUTO,
        '"auto" or bool',
        "Whether to even out sudden changes of brightness between the planes of each stack. "
        "Only a widefield stack can prove that it has them.",
        values.switch(),
        auto_with=("psf", "noise"),
        per_channel=is_list,
    )
    bleaching: float | None = setting(
        AUTO,
        '"auto", bool or float',
        "The share of the light that is lost between the first plane and the last, which is made "
        "up for. True estimates it, which takes a widefield PSF. In a time series, True also turns "
        "on `time_bleaching`, unless that is False.",
        values.either(values.switch(), values.within(0, 0.95)),
        auto_with=("psf", "noise"),
        per_channel=is_list,
    )
    aperture: float | None = setting(
        AUTO,
        '"auto", bool or float',
        "The share of its numerical aperture that the objective really fills. True lowers it if "
        "the haze of a widefield stack clearly calls for that.",
        values.either(values.switch(), values.within(0.1, 1)),
        auto_with=("psf", "noise"),
        per_channel=is_list,
    )
    skip: bool = setting(
        False,
        "bool",
        "Whether to copy a channel as it is, such as one of transmitted light.",
        checks.flag,
        per_channel=is_list,
    )
    couple_time: float = setting(
        False,
        "bool or float",
        "Whether each frame along T is first averaged with its neighbours, where they agree with "
        "it once drift is undone. A number is how many to take on either side, and True finds it. "
        "While it is off, one click suggests it where it would gain over 1 dB.",
        values.frames_on_either_side,
        per_channel=is_list,
    )
    vary_psf: DepthPSF | None = setting(
        None,
        'bool, "deeper" or "shallower"',
        "Whether the PSF changes with depth, and where later planes lie; True leaves that to the "
        "optics. They need a sample index, and their depth is then that of the middle plane.",
        checked_direction,
        per_channel=is_list,
        record=lambda value: getattr(value, "direction", value),
    )
    settling: tuple[float, float] = setting(
        AUTO,
        '"auto", bool or (low, high)',
        "Unless `tol` is given, deconvolve under the free boundary by fixed steps that suit this "
        "range of intensities, until the picture has settled. Tiles then agree with the whole. "
        "True finds the range.",
        values.switched_interval,
        auto_with=("noise", "weight"),
        per_channel=values.is_list_of_intervals,
        record=values.plain_interval,
    )
    baseline: float | None = setting(
        None,
        "float, optional",
        "The darkest level of the frame on which `background` and the camera's offset were "
        "estimated. With it, that background follows each frame's own darkest level, and neither "
        "floor is kept where the data lie below it. Without it, both are taken as they are.",
        optional(values.within(-math.inf, math.inf)),
        per_channel=is_list,
        of_the_image=True,
    )
    revisions: tuple[str, ...] | None = setting(
        None,
        "sequence of str, optional",
        'Earlier revisions of steps, such as "flicker@1". Loading an old recipe sets them.',
        optional(values.words),
    )
    measurements: Measurements | None = setting(
        None,
        "Measurements, optional",
        "A recipe's record of its own image. On another image, what was measured on that one is "
        "measured again, and the weight follows the contrast. Without it, all is taken as it is.",
        checked_measurements,
        per_channel=is_list,
        of_the_image=True,
    )
    debiasing: float | None = setting(
        AUTO,
        '"auto", bool or float',
        "Give back the light that denoising took from objects which stand out by so many σ of "
        "the noise. True takes about 3, or more if the noise is correlated.",
        values.either(values.switch(), values.within(0.5, 1000)),
        auto_with=("noise", "regularizer", "weight", "solver"),
        per_channel=is_list,
    )
    rician: float | None = setting(
        None,
        "bool or float, optional",
        "For magnitude MRI: the σ of the complex noise, whose floor is removed from a denoised "
        "result. True measures it.",
        values.either(values.switch(), values.within(0, math.inf)),
        per_channel=is_list,
        of_the_image=True,
    )
    skew: Skew | None = setting(
        None,
        'float or (float, "Y"), optional',
        "For a light sheet: the angle in degrees between the scan and the focal plane. The Z "
        "spacing is then the scan's step, and plane i lies i·step·cos(skew) further along X. A "
        "negative angle reverses X. The result stays on the grid that was acquired.",
        checked_skew,
        record=lambda skew: skew and skew.plain,
    )
    scan_phase: float | None = setting(
        None,
        "bool or float, optional",
        "For a bidirectional scan: how many pixels further along X the odd rows lie, counting "
        "from 0. Both sets of rows move by half. True measures it.",
        values.either(values.off_or(float), values.unless_zero),
        per_channel=is_list,
        of_the_image=True,
    )
    channel_shift: tuple[float, ...] | None = setting(
        None,
        "one float for each spatial axis, optional",
        "How far a channel lies from its place, in the unit of `spacing` or else in pixels, as "
        "`psf.from_beads` measures it. The result is moved back.",
        optional(values.distances),
        per_channel=values.is_list_of_widths,
    )
    crosstalk: Crosstalk | None = setting(
        None,
        "array or Crosstalk, optional",
        "A matrix whose entry [i, j] is the share of dye j that channel i sees. The result has "
        "one dye in each channel.",
        checked_crosstalk,
    )
    time_bleaching: Fading | None = setting(
        None,
        "bool or Fading, optional",
        "Bring every frame along T to the brightness of the first. True fits the decay, and cannot "
        "tell it from a signal that really declines.",
        values.off_or(Fading),
        per_channel=is_list,
        of_the_image=True,
    )


SETTINGS: dict[str, Setting] = {entry.name: entry.metadata["setting"] for entry in fields(Settings)}


def checked(name: str, value: Any, channels: int, *, together: bool) -> list[Any]:
    """The value for each channel, from one for all or one for each."""
    declared = SETTINGS[name]
    if value is declared.default:
        return [declared.checked_default] * channels
    if not declared.is_per_channel(value):
        return [declared.check(name, value)] * channels
    check_one_per_channel(name, len(value), channels)
    each = [declared.check(name, entry) for entry in value]
    if together and not all(values.same(each[0], entry) for entry in each):
        raise ValueError(
            f"{name} differs between channels, but coupled channels and a CrossChannelPSF are "
            f"restored together; give one {name}."
        )
    return each


def check_one_per_channel(name: str, length: int, channels: int) -> None:
    if length != channels:
        raise ValueError(
            f"{name} has {length} entries but the image has {channels} channel(s), going by its "
            "axes; give one for all, or one for each."
        )
