"""A recipe as a paragraph for the methods section of a paper, with its references."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from importlib import metadata
from typing import Any

import numpy as np

from ..corrections import CORRECTIONS
from ..corrections.base import figure
from ..model.problem import UNBOUNDED
from ..model.regularizers import REGULARIZERS
from ..psf.base import GaussianModel
from ..psf.optics import USED_BY, Optics
from ..settings import Settings, settings_of
from ..settings.values import same
from .summary import listed

_REFERENCES = {
    "rof": "Rudin LI, Osher S, Fatemi E (1992). Nonlinear total variation based noise removal "
    "algorithms. Physica D 60, 259–268.",
    "liu": "Liu P, Xiao L, Xiu L (2014). Mixed higher order variational model for image "
    "recovery. Mathematical Problems in Engineering 2014, article 924310.",
    "hu": "Hu Y, Jacob M (2012). Higher degree total variation (HDTV) regularization for image "
    "recovery. IEEE Transactions on Image Processing 21, 2559–2571.",
    "hessian": "Lefkimmiatis S, Ward JP, Unser M (2013). Hessian Schatten-norm regularization for "
    "linear inverse problems. IEEE Transactions on Image Processing 22, 1873–1888.",
    "good": "Good IJ, Gaskins RA (1971). Nonparametric roughness penalties for probability "
    "densities. Biometrika 58, 255–277.",
    "tvis": "Michailovich O (2011). An iterative shrinkage approach to total-variation image "
    "restoration. IEEE Transactions on Image Processing 20, 1281–1299.",
    "irn": "Rodríguez P, Wohlberg B (2009). Efficient minimization method for a generalized total "
    "variation functional. IEEE Transactions on Image Processing 18, 322–332.",
    "ftvd": "Yang J, Zhang Y, Yin W (2009). An efficient TVL1 algorithm for deblurring "
    "multichannel images corrupted by impulsive noise. SIAM Journal on Scientific Computing 31, "
    "2842–2865.",
    "bregman": "Osher S, Burger M, Goldfarb D, Xu J, Yin W (2005). An iterative regularization "
    "method for total variation based image restoration. Multiscale Modeling and Simulation 4, "
    "460–489.",
    "richardson": "Richardson WH (1972). Bayesian-based iterative method of image restoration. "
    "Journal of the Optical Society of America 62, 55–59.",
    "lucy": "Lucy LB (1974). An iterative technique for the rectification of observed "
    "distributions. Astronomical Journal 79, 745–754.",
    "richards": "Richards B, Wolf E (1959). Electromagnetic diffraction in optical systems. II. "
    "Structure of the image field in an aplanatic system. Proceedings of the Royal Society of "
    "London A 253, 358–379.",
    "gibson": "Gibson SF, Lanni F (1991). Experimental test of an analytical model of aberration "
    "in an oil-immersion objective lens used in three-dimensional light microscopy. Journal of "
    "the Optical Society of America A 8, 1601–1613.",
}
# By the name of a regularizer, a solver or a theory: its words, and its references.
_CITED = {
    "tv": ("total variation", "rof"),
    "tv-aniso": ("anisotropic total variation", "rof"),
    "isdtv": ("isotropic second-degree total variation", "hu"),
    "mhotv": ("mixed higher-order total variation", "liu"),
    "hessian-frobenius": ("the Frobenius norm of the Hessian", "hessian"),
    "hessian-nuclear": ("the nuclear norm of the Hessian", "hessian"),
    "hessian-spectral": ("the spectral norm of the Hessian", "hessian"),
    "goods-roughness": ("Good's roughness", "good"),
    "DirectionalTV": ("multidirectional total variation", "tvis"),
    "GeneralizedTV": ("generalized total variation", "irn"),
    "tvis": ("iterative shrinkage", "tvis"),
    "irn": ("iteratively reweighted norms", "irn"),
    "ftvd": ("the FTVd algorithm", "ftvd"),
    "bregman": ("Bregman iteration", "bregman"),
    "mfista": ("the FPG-MFISTA algorithm", "liu"),
    "richardson-lucy": ("accelerated Richardson–Lucy iteration", "richardson", "lucy"),
    "vectorial": ("vectorial diffraction theory", "richards"),
    "gibson-lanni": ("the Gibson–Lanni model", "gibson"),
    "born-wolf": ("the Born–Wolf model",),
}
_NOISES = {"gaussian": "Gaussian", "poisson": "Poisson", "camera": "Poisson–Gaussian"}
_OPTICS = {
    "na": "NA {}",
    "wavelength": "emission {} nm",
    "immersion": "immersion index {}",
    "sample_index": "sample index {}",
    "depth": "depth {} µm",
    "spherical": "spherical aberration {} waves",
    "excitation": "excitation {} nm",
    "pinhole": "pinhole {} Airy units",
    "sheet": "sheet thickness {} µm",
    "depletion": "depletion {} nm",
}


def methods_paragraph(recipe: Mapping[str, Any], channels: Sequence[str], calibrated: bool) -> str:
    """`channels` are the names. If `calibrated`, the recipe's spacing is in µm."""
    cited: list[str] = []

    def cite(name: str) -> str:
        words, *keys = _CITED.get(name, (name,))
        cited.extend(key for key in keys if key not in cited)
        numbers = ", ".join(str(cited.index(key) + 1) for key in keys)
        return f"{words} [{numbers}]" if keys else words

    def each(name: str) -> list[Any]:
        value = recipe.get(name)
        return list(value) if isinstance(value, tuple) else [value] * len(channels)

    solver = getattr(recipe["solver"], "name", recipe["solver"])
    text = f"Images were restored with napari-tvrestore {metadata.version('napari-tvrestore')}"
    text += "." if solver == "auto" else f", by {cite(solver)}{_options(recipe['solver'])}."
    if calibrated and recipe.get("spacing"):
        axes = "".join(letter for letter in recipe["axes"] if letter in "ZYX")
        text += f" The voxel size ({axes}) was {_numbers(recipe['spacing'], ' × ')} µm."
    psfs = each("psf")
    if models := [psf for psf in psfs if isinstance(psf, Optics)]:
        text += f" The point spread function was computed from {cite(models[0].theory)}"
        text += f" ({_optics(models)})."
    for name, psf, own in zip(channels, psfs, settings_of(recipe, len(channels)), strict=True):
        text += f" The {name} channel was " if len(channels) > 1 else " They were "
        if own.skip:
            text += "left as it was."
            continue
        text += f"{_action(psf)}, assuming {_NOISES.get(own.noise.name, own.noise.name)} noise"
        if own.weight:
            kind = type(regularizer := own.regularizer).__name__
            is_named = same(REGULARIZERS.get(regularizer.name), regularizer)
            words = cite(regularizer.name) if is_named else cite(kind) + _options(regularizer)
            text += f", regularized by {words} at weight {figure(own.weight)}"
            if own.measurements and (strength := own.measurements.strength) != 1:
                text += f" (times {figure(strength)} for this image's contrast)"
        steps = [*_model(own), *filter(None, (c.describe(own, {}) for c in CORRECTIONS))]
        text += "." + f" The restoration {listed(steps)}." * bool(steps)
    text += " The recipe that is stored with the result holds every setting."
    return "\n".join([text, "", *(f"[{n}] {_REFERENCES[key]}" for n, key in enumerate(cited, 1))])


def _model(settings: Settings) -> list[str]:
    """Clauses on the parts of the objective that are no default."""
    low, high = settings.bounds or UNBOUNDED
    widths = settings.band_limit
    clauses = {
        f"assumed a band limit of σ {_numbers(widths or 0, ' × ')} pixels": widths,
        "made the channels share their edges": settings.couple_channels,
        f"held the intensities within {low:g} to {high:g}": (low, high) != UNBOUNDED,
        "let the point spread function vary with depth": settings.vary_psf,
    }
    return [clause for clause, holds in clauses.items() if holds]


def _action(psf: Any) -> str:
    if isinstance(psf, GaussianModel):
        return f"deconvolved with a Gaussian of σ {_numbers(psf.sigma, ' × ')} pixels"
    if psf is None or isinstance(psf, Optics):
        return "denoised" if psf is None else "deconvolved"
    return "deconvolved with a supplied point spread function"


def _optics(models: Sequence[Optics]) -> str:
    kinds = list(dict.fromkeys(model.microscope for model in models))
    parts = [" and ".join(kinds)]
    for name in (field.name for field in fields(Optics)):
        values = [v for m in models if isinstance(v := getattr(m, name), int | float) and v]
        if values and set(kinds) & set(USED_BY.get(name, kinds)):
            listed = _numbers(values[:1] if len(set(values)) == 1 else values, ", ")
            parts.append(_OPTICS.get(name, name.replace("_", " ") + " {}").format(listed))
    ways = {model.z_direction for model in models if model.is_aberrated} - {"auto"}
    return "; ".join([*parts, *(f"later planes {way}" for way in sorted(ways))])


def _numbers(values: Any, between: str) -> str:
    return between.join(f"{float(f'{value:.4g}'):g}" for value in np.ravel(values))


def _options(choice: Any) -> str:
    """Those that differ from the defaults."""
    changed = [
        f"{field.name.replace('_', ' ')} {_value(value)}"
        for field in (fields(choice) if is_dataclass(choice) else ())
        if not same(value := getattr(choice, field.name), field.default)
    ]
    return f" ({', '.join(changed)})" if changed else ""


def _value(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return "as a supplied image"
    if isinstance(value, tuple):
        return f"({', '.join(map(_value, value))})"
    if is_dataclass(value):
        return type(value).__name__.lower() + _options(value)
    if value is None or isinstance(value, bool):
        return {None: "none", True: "on", False: "off"}[value]
    return _numbers(value, "") if isinstance(value, float) else str(value)
