"""`LineDisplay` shows the profiles along a line in the frame on screen, or its kymographs through time."""

from functools import partial
from typing import Any

from magicgui.widgets import CheckBox

from ..._arrays import Box
from ...workflows.kymographs import Kymograph, make_kymograph, take_profiles, write_kymographs
from ...workflows.plots import draw_kymograph, list_kymograph_views
from ...workflows.profiles import write_profiles
from ..jobs import JobService
from ..sections.profile_display import ProfileDisplay
from ..sections.saving import Saving
from ..widgets.plot import DrawnPlot
from ..widgets.wiring import Wiring
from .work import Measured

#: The least height of each kymograph, in pixels.
_KYMOGRAPH_HEIGHT = 110


class LineDisplay:
    """The profiles with their calipers, the kymographs, the switch between those two, and their export."""

    def __init__(self, viewer: Any, wiring: Wiring, jobs: JobService, saving: Saving) -> None:
        """Make the widgets, which are empty."""
        self._saving = saving
        self._queue = jobs.new_queue()
        self._measured: Measured | None = None
        #: The box of the frame on screen.
        self._box: Box = ()
        #: The slice and the channel of the kymograph that is shown or being made.
        self._kymograph_plane: tuple[int, int] | None = None
        #: The proposed name of a file, and the function that writes what is on show into that file.
        self._export: tuple[str, Any] | None = None
        #: The kymograph that is on show.
        self.kymograph: Kymograph | None = None
        self.profiles = ProfileDisplay(viewer, wiring)
        self.kymograph_plot = DrawnPlot(viewer)
        self.through_time = CheckBox(
            text="Through time",
            tooltip="A kymograph, or M-mode. Motion or an event that shows in the residual was removed.",
        )
        self.export_button = wiring.button("Export the values…", "Of this plot, as CSV.", self._save)
        wiring.subscribe(viewer.events.theme, self.kymograph_plot.redraw)
        wiring.connect(self.through_time.changed, self._update)
        self._queue.failed.connect(lambda _: self._clear())

    def widgets(self) -> list[Any]:
        """Arrange the widgets from top to bottom."""
        return [self.through_time, self.profiles.arrange(), self.kymograph_plot, self.export_button]

    @property
    def busy(self) -> bool:
        """Say whether profiles or kymographs are being taken."""
        return self._queue.busy

    def show(self, measured: Measured, box: Box) -> None:
        """Follow the line of a measurement, if it has one, in the frame at `box`."""
        if measured is not self._measured:
            self._kymograph_plane = None
        self._measured = measured
        self._box = box
        self._update()

    def _clear(self) -> None:
        """Remove the profiles and the kymographs."""
        self._export = None
        self._kymograph_plane = None
        self.kymograph = None
        self.kymograph_plot.show_drawing(None)
        self.profiles.clear()

    def _update(self) -> None:
        """Start to take the profiles or the kymographs, whichever the switch asks for."""
        measured = self._measured
        if measured is None or measured.line is None:
            self._queue.cancel()
            self._clear()
            return
        line = measured.line
        frames = measured.frames
        box = self._box
        plane = frames.place_of(box)[1:]
        has_frames = not measured.view.is_still
        self.through_time.visible = has_frames

        def show_profiles(profiles: Any) -> None:
            """Show the profiles in place of any kymographs."""
            self.kymograph = None
            self.kymograph_plot.show_drawing(None)
            self.profiles.show(line, profiles)
            self._export = "profiles.csv", partial(write_profiles, {line: profiles})

        if not (has_frames and self.through_time.value):
            self._kymograph_plane = None
            self._queue.start(lambda _: take_profiles(frames, measured.pictures, line, box), show_profiles)
        elif plane != self._kymograph_plane:
            self._kymograph_plane = plane
            self._queue.start(
                lambda runner: make_kymograph(frames, measured.pictures, line, *plane, runner),
                self._show_kymograph,
            )

    def _show_kymograph(self, kymograph: Kymograph) -> None:
        """Show the kymographs of the source, the result and the residual in place of the profiles."""
        views = list_kymograph_views(kymograph)

        def draw(all_axes: list[Any]) -> None:
            """Draw the kymographs one below another. They share the labels of their axes."""
            for axes, (title, is_residual) in zip(all_axes, views, strict=True):
                draw_kymograph(axes, kymograph, title, residual=is_residual)
                axes.set_ylabel(kymograph.line.unit)
                axes.label_outer()

        self.kymograph = kymograph
        self.profiles.clear()
        self.kymograph_plot.setMinimumHeight(_KYMOGRAPH_HEIGHT * max(len(views), 2))
        self.kymograph_plot.show_drawing(draw, len(views))
        self._export = "kymograph.csv", lambda *target: write_kymographs([kymograph], *target)

    def _save(self) -> None:
        """Save the values of the profiles or the kymographs that are on show."""
        if self._export is None:
            raise ValueError("draw a line, and press Run")
        name, write = self._export
        calipers = self.profiles.calipers_by_picture()
        self._saving.export(name, partial(write, calipers=calipers) if calipers else write)
