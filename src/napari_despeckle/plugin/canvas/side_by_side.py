"""`SideBySide` shows the pictures of a comparison as tiles in napari's grid, with one contrast."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from napari.experimental import link_layers, unlink_layers
from qtpy.QtCore import QTimer

from ..._arrays import Array, Box, box_shape
from ...io.label import KEY
from ...pipeline.recipes.file import to_dict
from ...workflows.comparison import Comparison
from ...workflows.report import display_range
from .before_after import BeforeAfter
from .internals import canvas_widget
from .layers import add_image
from .view import View

#: The arguments of `add_image` for one tile.
TileSettings = dict[str, Any]

#: The time that the window gets for itself between two steps of adding or removing tiles.
_PAUSE_MILLISECONDS = 15
#: The share of its cell that a picture fills along its tighter side. The rest keeps the tiles apart.
_FILLED_SHARE = 0.95
#: If the changed pixels span less than this share of the frame, they are not taken for the scan area.
_SMALLEST_SCAN_SHARE = 0.1
#: The size of the tiles' titles when there are more than two columns.
_SMALL_TITLE_POINTS = 7
#: The percentile of the residuals' magnitudes that is shown as white, and its negative as black.
_RESIDUAL_PERCENTILE = 99.5


class _ViewerState(NamedTuple):
    """The state of the viewer before the tiles came, which is restored when they go."""

    #: The settings of the grid, by their names.
    grid: dict[str, Any]
    #: The centre and the zoom of the camera, by their names.
    camera: dict[str, Any]
    #: The layers that were visible.
    visible_layers: list[Any]
    #: The extent of all layers. If it changes, as by a calibration, the camera's old place means nothing.
    extent: Array


class _Contents(NamedTuple):
    """What the tiles show, apart from the frame. While this stays equal, their layers can be kept."""

    #: The identity of the source's pixels.
    image_id: int
    #: The order of the source's axes on screen.
    order: tuple[int, ...]
    #: The rows and columns that were compared.
    crop: Box
    #: The title of each tile.
    titles: list[str]


class SideBySide:
    """The tiles of a comparison.

    They borrow the viewer's grid, its camera and the visibility of its layers. `clear` gives these back.

    napari is slow to add and to remove layers. So that work is written as generators, which yield wherever
    the window should get a turn, and a timer takes them one step further at a time.
    """

    def __init__(self, viewer: Any, timer: Callable[[Callable[[], object]], QTimer]) -> None:
        """Start without tiles. `timer` makes a single-shot timer that calls the function it is given."""
        self._viewer = viewer
        self._layers: list[Any] = []
        self._contents: _Contents | None = None
        self._state_before: _ViewerState | None = None
        self._steps: Iterator[None] = iter(())
        self._step_timer = timer(self._take_step)

    @property
    def is_up(self) -> bool:
        """Say whether the tiles have taken over the viewer."""
        return self._state_before is not None

    @property
    def busy(self) -> bool:
        """Say whether tiles are still being added or removed."""
        return bool(self._step_timer.isActive())

    @property
    def is_deserted(self) -> bool:
        """Say whether the user has deleted all the tiles' layers."""
        has_layers = any(layer in self._viewer.layers for layer in self._layers)
        return self.is_up and not self.busy and not has_layers

    def show(self, view: View, comparison: Comparison, residuals: bool) -> None:
        """Show a tile for each picture of a comparison, and if `residuals` is true, for each residual.

        Another frame of the same comparison keeps the layers, and with them the zoom and the contrast.
        """
        groups = [_picture_tiles(view, comparison)]
        if residuals:
            groups.append(_residual_tiles(view, comparison))
        tiles = [tile for group in groups for tile in group]
        titles = [tile["name"] for tile in tiles]
        contents = _Contents(id(view.image), view.order, view.layout.frame_box(view.box), titles)

        if contents == self._contents and all(layer in self._viewer.layers for layer in self._layers):
            for layer, tile in zip(self._layers, tiles, strict=True):
                layer.data = tile["data"]
                layer.metadata = tile["metadata"]
            return

        self._start_steps(self._replace_tiles(_crop_to_scan(view, comparison), groups, contents))

    def put_aside(self, layer: Any) -> None:
        """Hide, until the tiles go, a layer that was added after them and would take a cell of the grid."""
        if self._state_before and layer in self._viewer.layers and layer.visible:
            self._state_before.visible_layers.append(layer)
            layer.visible = False

    def clear(self) -> None:
        """Remove the tiles at once, and restore the viewer as it was before them."""
        self._steps = iter(())
        self._step_timer.stop()
        for _ in self._remove_tiles():
            pass

    def start_clearing(self) -> None:
        """Do as `clear` does, but over several turns of the window, which goes on responding."""
        self._start_steps(self._remove_tiles())

    def _start_steps(self, steps: Iterator[None]) -> None:
        """Drop the steps that are left of earlier work, and take the first of these."""
        self._steps = steps
        self._take_step()

    def _take_step(self) -> None:
        """Take the next step, if any is left, and then wait for the window to have its turn."""
        try:
            next(self._steps)
        except StopIteration:
            return
        self._step_timer.start(_PAUSE_MILLISECONDS)

    def _remove_tiles(self) -> Iterator[None]:
        """Remove the tiles and restore the viewer, in steps. If that is cut short, it can be begun again."""
        viewer = self._viewer
        state = self._state_before
        if state is None:
            return
        self._contents = None
        viewer.canvas.grid.enabled = False
        if self._layers:
            unlink_layers(self._layers)
        # Outside the grid, napari would compile each tile's shaders again to draw it.
        for layer in self._layers:
            layer.visible = False
        yield

        tile_layers = self._layers
        self._layers = []
        # Outside a batch, napari collects all garbage after each layer that it removes.
        with viewer.layers.batched_update():
            for layer in tile_layers:
                if layer in viewer.layers:
                    viewer.layers.remove(layer)
        yield

        self._state_before = None
        for layer in state.visible_layers:
            layer.visible = True
        self._set_grid(**state.grid)
        viewer.fit_to_view()
        if np.array_equal(state.extent, viewer.layers.extent.world):
            viewer.scene.camera.update(state.camera)

    def _take_over_viewer(self) -> None:
        """Note the state of the viewer, and hide all its layers."""
        viewer = self._viewer
        # The curtain is closed first, since closing it shows its results.
        BeforeAfter.for_viewer(viewer).close_curtain()
        grid = viewer.canvas.grid
        self._state_before = _ViewerState(
            grid={name: getattr(grid, name) for name in ("shape", "stride", "enabled")},
            camera={name: getattr(viewer.scene.camera, name) for name in ("center", "zoom")},
            visible_layers=[layer for layer in viewer.layers if layer.visible],
            extent=viewer.layers.extent.world,
        )
        grid.enabled = False
        for layer in self._state_before.visible_layers:
            layer.visible = False

    def _replace_tiles(
        self, focus: View, groups: list[list[TileSettings]], contents: _Contents
    ) -> Iterator[None]:
        """Add tiles in place of any old ones, in steps.

        The tiles are zoomed to the box of the view `focus`, and those of a group share their contrast.
        """
        yield from self._remove_tiles()
        self._take_over_viewer()
        # With its shape fixed, the grid is not built again for each layer.
        _, picture_size = _bounds_on_screen(self._viewer, focus)
        shape = _best_grid_shape(len(contents.titles), picture_size, self._viewer.canvas.size)
        self._set_grid(shape=shape, stride=1)
        yield

        for group in groups:
            for tile in group:
                self._add_tile(tile)
                yield
                # napari builds the cells once the grid has a layer to show, which is worth a step of its own.
                self._set_grid(enabled=True)
                self._zoom_to(focus)
                yield
            if len(group) > 1:
                link_layers(self._layers[-len(group) :], ("contrast_limits", "gamma"))
        self._contents = contents

    def _add_tile(self, tile: TileSettings) -> None:
        """Add the layer of one tile, with its name as its title."""
        # Moving the tile under the hidden regions would have napari build the grid a second time.
        layer = add_image(self._viewer, tile, under=())
        self._layers.append(layer)
        _, columns = self._viewer.canvas.grid.shape
        if columns > 2:
            layer.name_overlay.font_size = _SMALL_TITLE_POINTS
        layer.name_overlay.visible = True

    def _zoom_to(self, view: View) -> None:
        """Make the box of a view fill each cell. napari's own fit would make room for hidden layers too."""
        viewer = self._viewer
        if viewer.dims.ndisplay == 3:
            viewer.fit_to_view()
            return
        centre, picture_size = _bounds_on_screen(viewer, view)
        cell_size = np.array(viewer.canvas.viewbox_size(viewer.layers))
        viewer.scene.camera.center = (0, *centre)
        viewer.scene.camera.zoom = _FILLED_SHARE * np.min(cell_size / picture_size)

    def _set_grid(self, **settings: Any) -> None:
        """Change settings of napari's grid, and draw it now."""
        for name, value in settings.items():
            setattr(self._viewer.canvas.grid, name, value)
        # Cells have no size until they are drawn, and a zoom that is set before is lost.
        canvas = canvas_widget(self._viewer)
        if canvas is not None:
            canvas.repaint()


def _crop_to_scan(view: View, comparison: Comparison) -> View:
    """Crop a view to the pixels that any method has changed, and to the regions that are measured.

    Methods change only the scan area, which often fills less than half of a scanner's screen.
    """
    source, *results = comparison.candidates
    is_wanted = np.zeros(view.shape, bool)
    for result in results:
        if result.recipe is not None:
            # A missing value differs from nothing, because every comparison with NaN is false.
            is_wanted |= (np.abs(result.picture - source.picture.astype(np.float32)) > 0).any(axis=-1)
    pixels = np.argwhere(is_wanted)
    if not len(pixels) or np.prod(np.ptp(pixels, axis=0) + 1) < _SMALLEST_SCAN_SHARE * is_wanted.size:
        return view

    trial = comparison.trial
    for region in (trial.regions.target, trial.regions.background):
        if region is not None:
            pixels = np.concatenate([pixels, np.argwhere(region)])
    if trial.line is not None:
        pixels = np.concatenate([pixels, trial.line.roi.points])
    return view.crop(view.corner + pixels.min(axis=0), view.corner + pixels.max(axis=0))


def _bounds_on_screen(viewer: Any, view: View) -> tuple[Array, Array]:
    """Return the centre and the size of a view's box in the world, along the screen's height and width."""
    unit_square = np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
    # A pixel reaches half a step beyond its centre.
    corners = view.to_world(view.corner - 0.5 + unit_square * view.shape)[:, viewer.dims.displayed[-2:]]
    return corners.mean(axis=0), np.ptp(corners, axis=0)


def _best_grid_shape(count: int, picture_size: Array, canvas_size: tuple[int, int]) -> tuple[int, int]:
    """Return the rows and columns with which `count` pictures are shown largest. Sizes are height first."""

    def zoom_with(shape: tuple[int, int]) -> float:
        """Return the zoom at which a picture just fits a cell of a grid of this shape."""
        cell_size = np.divide(canvas_size, shape)
        return float(np.min(cell_size / picture_size))

    shapes = [(math.ceil(count / columns), columns) for columns in range(1, count + 1)]
    return max(shapes, key=zoom_with)


def _picture_tiles(view: View, comparison: Comparison) -> list[TileSettings]:
    """Return a tile for the source and for each result. A result's tile carries its recipe."""
    tiles = []
    for candidate in comparison.candidates:
        tile = _tile(view, candidate.picture, candidate.name)
        if candidate.recipe:
            tile["metadata"][KEY]["recipe"] = to_dict(candidate.recipe)
        tiles.append(tile)
    return tiles


def _residual_tiles(view: View, comparison: Comparison) -> list[TileSettings]:
    """Return a tile for the residual of each result. All have one contrast, with zero as middle grey."""
    residuals = comparison.residuals()
    _, limit = display_range(np.abs(residuals), _RESIDUAL_PERCENTILE)
    look = {"contrast_limits": (-limit, limit), "colormap": "gray", "gamma": 1}
    tiles = []
    for candidate, residual in zip(comparison.candidates[1:], residuals, strict=True):
        tiles.append(_tile(view, residual, f"{candidate.name} residual") | look)
    return tiles


def _tile(view: View, picture: Array, name: str) -> TileSettings:
    """Return the tile for a picture of the shape (rows, columns, channels).

    The picture stands in for every frame, so that it stays on screen until the next frame's is ready.
    """
    rgb = picture.shape[-1] in (3, 4)
    colours = (picture.shape[-1],) if rgb else ()
    ndim = len(view.order)
    all_frames = view.through_all_frames()
    one_frame = picture.reshape(box_shape(view.box)[:ndim] + colours)
    data = np.broadcast_to(one_frame, box_shape(all_frames)[:ndim] + colours)
    settings = view.layer_settings(data, name, all_frames, role="compared")
    return settings | {"rgb": rgb, "blending": "translucent", "opacity": 1}
