"""The parts of OME-XML that matter for restoration."""

from dataclasses import replace
from typing import Any
from xml.etree import ElementTree

from .metadata import Metadata, known, micrometres, seconds

_IMMERSIONS = {"Oil": 1.515, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Air": 1.0}


def with_ome(metadata: Metadata, xml: str) -> Metadata:
    """Add what the XML says of its first image."""
    if "<!ENTITY" in xml:
        raise ValueError("its OME-XML defines entities, which no microscope writes")
    root = ElementTree.fromstring(xml)
    image = root.find("{*}Image")
    pixels = None if image is None else image.find("{*}Pixels")
    if image is None or pixels is None:
        return metadata
    channels = pixels.findall("{*}Channel")
    names = tuple(channel.get("Name", "") for channel in channels)
    objective = _objective(root, image)
    return replace(
        metadata,
        spacing=known({axis: _length(pixels, f"PhysicalSize{axis}", "µm") for axis in "ZYX"}),
        time_step=seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s")),
        channel_names=names if any(names) else (),
        optics=tuple(_optics(channel, objective) for channel in channels),
        recipe=image.findtext("{*}Description"),
    )


def _length(element: ElementTree.Element, name: str, default_unit: str) -> float | None:
    return micrometres(element.get(name), element.get(f"{name}Unit", default_unit))


def _number(element: ElementTree.Element | None, name: str) -> float | None:
    return None if element is None else micrometres(element.get(name), "µm")


def _objective(root: ElementTree.Element, image: ElementTree.Element) -> dict[str, Any]:
    settings, objectives = image.find("{*}ObjectiveSettings"), root.findall(".//{*}Objective")
    if settings is not None:
        objectives = [o for o in objectives if o.get("ID") == settings.get("ID")]
    lens = objectives[0] if len(objectives) == 1 else None
    medium = None if lens is None else _IMMERSIONS.get(lens.get("Immersion", ""))
    return {
        "na": _number(lens, "LensNA"),
        "immersion": _number(settings, "RefractiveIndex") or medium,
    }


def _optics(channel: ElementTree.Element, objective: dict[str, Any]) -> dict[str, Any]:
    found = dict(objective)
    for key, name in (("wavelength", "EmissionWavelength"), ("excitation", "ExcitationWavelength")):
        found[key] = (length := _length(channel, name, "nm")) and round(1000 * length, 3)
    mode = channel.get("AcquisitionMode", "")
    found["microscope"] = (
        "confocal"
        if "Confocal" in mode
        else {"SPIM": "light-sheet", "WideField": "widefield"}.get(mode)
    )
    return {key: value for key, value in found.items() if value}
