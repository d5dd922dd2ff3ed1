"""The controls that are attributes of a widget, and where each is made. A test keeps it true."""

from magicgui.widgets import (
    CheckBox,
    Container,
    FloatSpinBox,
    Label,
    ProgressBar,
    PushButton,
    Select,
    Slider,
    SpinBox,
    Table,
)

from ..forms.channels import ChannelTable
from ..qt.controls import Choice, LogSlider, Numbers, Rows, Typed
from ..qt.plot import Plot


class OpticsControls:
    """From forms/optics.py."""

    microscope: Choice
    na: Numbers
    wavelength: Numbers
    immersion: Numbers
    sample_index: Numbers
    depth: Numbers
    spherical: Numbers
    excitation: Numbers
    pinhole: Numbers
    pinhole_spacing: Numbers
    sheet: Numbers
    depletion: Numbers
    saturation: Numbers
    axial_depletion: Numbers
    z_direction: Choice
    theory: Choice
    extent: Choice


class SolverControls(OpticsControls):
    """Those of every solver. Each solver's class adds its own options."""

    # forms/image.py and forms/input.py
    image: Choice
    all_channels: CheckBox
    axes: Typed
    spacing: Numbers
    planes: CheckBox
    assumption: Label
    apply_spacing: PushButton

    # forms/mask.py
    mask: Choice
    invert_mask: CheckBox

    # forms/blur.py
    preset: Choice
    psf: Choice
    psf_width: Numbers
    prepare_psf: CheckBox

    # forms/channels.py and forms/strength.py
    channels: ChannelTable
    weight: LogSlider
    auto_weight: CheckBox
    relative_strength: Label

    # forms/model.py. The bounds and the coupling exist where the solver takes them
    noise: Choice
    p: FloatSpinBox
    camera: Numbers
    regularizer: Choice
    directions: SpinBox
    q: FloatSpinBox
    band_limit: Choice
    band_width: Numbers
    defects: Choice
    weight_rule: Choice
    boundary: Choice
    lower_bound: Numbers
    upper_bound: Numbers
    couple_channels: CheckBox
    tol: Numbers
    max_iter: SpinBox
    keep_recipe_settings: CheckBox

    # forms/corrections.py
    stripes: Choice
    padding: Choice
    debiasing: Choice
    flicker: Choice
    bleaching: Choice
    time_bleaching: Choice
    scan_phase: Choice
    scan_offset: Numbers
    couple_time: Choice
    background: Choice
    background_level: Numbers
    rician: Choice
    dark: Choice
    flat: Choice
    vary_psf: Choice

    # forms/geometry.py
    skew: Numbers
    skew_axis: Choice
    channel_shift: Rows
    crosstalk: Rows
    measure_crosstalk: PushButton

    # forms/settings.py
    memory: Typed
    preview_area: Choice
    warning: Label

    # docks/solver.py
    run: PushButton
    pause: PushButton
    stop: PushButton
    live: CheckBox
    outer_step: Slider

    # qt/status.py
    progress: ProgressBar
    status: Label
    details: Label
    estimate: Label

    # tools/findings.py
    findings: Container

    # tools/sweep.py
    sweep_setting: Choice
    sweep_range: Numbers
    sweep_other: Choice
    sweep_other_range: Numbers
    sweep_steps: SpinBox
    sweep: PushButton
    sweep_plot: Plot
    sweep_hint: Label

    # tools/compare.py
    pin: PushButton
    flip: PushButton
    compare: PushButton
    compare_regularizers: PushButton
    export: PushButton
    contrast_warning: Label
    match_contrast: PushButton
    split: Slider
    table: Table

    # tools/diagnose.py
    residual: CheckBox
    keep_history: CheckBox
    reference: Choice
    quality: Label
    measure_resolution: PushButton
    resolution: Label
    convergence_plot: Plot

    # tools/history.py and tools/side_views.py
    runs: Select
    side_views: CheckBox

    # tools/measure.py
    draw_line: PushButton
    mark_region: PushButton
    measured_shapes: Choice
    measured_channel: Choice
    measurement_plot: Plot
    measurement: Label
    export_measurement: PushButton

    # tools/recipe.py
    load: PushButton
    save: PushButton
    copy_python: PushButton
    copy_command: PushButton

    # tools/opening.py and tools/keeping.py
    open: PushButton
    position: Choice
    deskew: Choice
    save_image: PushButton
    copy_methods: PushButton

    # tools/psf_view.py and tools/fit.py
    psf_channel: Choice
    psf_picture: Label
    psf_caption: Label
    fit: PushButton
