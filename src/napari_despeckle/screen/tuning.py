"""The main thresholds by which the scan area is found, which were chosen by a search.

A constant that concerns only a detail of one step stands at the top of that step's file.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """The thresholds of the scan finder. Brightness is in the grey levels of an 8-bit display."""

    # These thresholds concern the screen as a whole.

    #: A larger screen is shrunk to about this size, as the root of its number of pixels, to find its layout.
    working_size: float = 560
    #: Compression moves a flat colour by up to this many grey levels.
    flat_within: float = 1.2
    #: At least this share of a screen is flat background.
    least_background: float = 0.01
    #: Lossy compression leaves ripples beside an edge, of up to this share of the edge's height.
    ringing: float = 0.1
    #: A picture counts photons if more than this share of the lit pixels on its black have no lit neighbour.
    lone_share: float = 0.2

    # These thresholds concern text and graphics.

    #: The edges of a stroke are more than this many grey levels high.
    stroke_height: float = 100
    #: The edges of a stroke are also more than this many times the usual step between pixels.
    stroke_steps: float = 14
    #: The edges of a nearly white stroke need only be more than this many grey levels high.
    white_stroke_height: float = 60
    #: The edges of a nearly white stroke need only be more than this many times the usual step.
    white_stroke_steps: float = 9
    #: Drawn strokes make up at least this share of the ridges that are half as high as a stroke must be.
    #: Among a specimen's ridges, fewer reach the full height.
    least_stroke_share: float = 0.4
    #: Calipers cover at most this share of a picture that was cropped from a screen.
    most_calipers: float = 0.025
    #: A screen has lettering if at least this many pixels of strokes lie on its background.
    least_lettering: int = 30

    # These thresholds concern tissue and panes.

    #: Tissue covers more than this share of its surroundings.
    tissue_cover: float = 0.7
    #: Faint tissue need only cover more than this share of its surroundings.
    faint_cover: float = 0.4
    #: A place is faint if nothing near it differs from the background by this many grey levels.
    faint_contrast: float = 48
    #: A title bar or a tool bar differs from the background by more than this many grey levels.
    least_banner_contrast: float = 8
    #: Title bars and tool bars lie within this share of the screen's height from its top or its bottom.
    banner_margin: float = 0.16
    #: A pane's height and width are at least this share of the screen's.
    least_pane: float = 0.1
    #: Echoes belong to a pane across a gap of up to this share of the screen's height.
    widest_gap: float = 0.25
    #: A fan shows its far arc if more than this share of its greatest width is lit where it ends.
    far_arc_share: float = 0.4
    #: Stray echoes count at a depth where they light at least this share of the pane's width.
    least_echo_share: float = 0.03

    # These thresholds concern the outline of a pane.

    #: A straight side stays within this many pixels of its line.
    side_within: float = 1.5
    #: A straight side is seen along at least this share of the pane's rows.
    side_share: float = 0.18
    #: The least slope of a fan's side, in columns for each row.
    least_slope: float = 0.06

    # These thresholds concern strips over time: spectral Doppler and M-mode.

    #: A strip takes at least this share of the screen's width.
    least_strip: float = 0.3
    #: Under a pane that touches it, a strip begins at the row that reaches this share of the strip's width.
    strip_start_share: float = 0.9
    #: The pane above a strip has less than this share of the strip's width.
    narrower_pane: float = 0.7
    #: Under a narrower pane, anything that is more than this many times as wide as tall is a strip.
    strip_aspect: float = 1.5
    #: In M-mode, more than this share of the rows are steady.
    steady_rows: float = 0.2
    #: A row is steady if its fine detail keeps a correlation of more than this over `steady_lag`.
    steady_correlation: float = 0.6
    #: The distance over which a steady row stays alike, as a share of the strip's width.
    steady_lag: float = 0.08
    #: A strip repeats itself if the correlation between one heartbeat and the next is more than this.
    repeat_correlation: float = 0.5
    #: A spectrum's grain is more than this many times as tall as wide. A beam's grain is wider than tall.
    upright_grain: float = 1.25

    # These thresholds concern padding. Its edge is hard if the first two shares hold, or else the third.

    #: The first pixel beyond a hard edge has more than this share of the fifth pixel's contrast.
    first_to_fifth: float = 0.42
    #: The second pixel beyond a hard edge has more than this share of the fifth pixel's contrast.
    second_to_fifth: float = 0.75
    #: The first pixel beyond a hard edge has more than this share of the second pixel's contrast.
    first_to_second: float = 0.85
    #: If more than this share of the data nearby have a patch's value, the patch is clipping or darkness.
    most_scattered: float = 0.04
    #: No specimen has an edge that runs exactly along a row or a column for this many pixels.
    straight_edge: int = 48

    # These thresholds concern hot pixels.

    #: Where the analysis has found hot pixels, one is more than this many times as bright as its neighbours.
    expected_hot_ratio: float = 2
    #: Where the analysis has found none, a hot pixel must be this many times as bright as its neighbours.
    unexpected_hot_ratio: float = 8
    #: At most this share of the pixels are hot.
    most_hot: float = 0.03
    #: Speckle whose deviation is over this share of its mean is a radar's or a laser's, with point targets.
    rough_speckle: float = 0.36


#: The thresholds that are in use.
TUNING = Tuning()
