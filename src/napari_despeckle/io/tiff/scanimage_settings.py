"""ScanImage's settings in a TIFF's tags. Those of versions 3, 4 and 5.0 are given their later names."""

from typing import Any

import tifffile

from ..calibration import positive_or_none

#: The setting that lists the numbers of the channels that were saved.
SAVED_CHANNELS = "hChannels.channelSave"
#: What stands before a setting's name in the versions from 4 on.
_PREFIXES = ("scanimage.", "SI.", "SI4.", "SI5.")
#: The name that a setting has had since 2015, by its name in an earlier version.
_LATER_NAMES = {
    # These are the names in version 3.
    "state.acq.numberOfZSlices": "hStackManager.numSlices",
    "state.acq.numberOfFrames": "hStackManager.framesPerSlice",
    "state.acq.zStepSize": "hStackManager.stackZStepSize",
    "state.acq.numAvgFramesSave": "hScan2D.logAverageFactor",
    "state.acq.framesPerFile": "hScan2D.logFramesPerFile",
    "state.acq.frameRate": "hRoiManager.scanFrameRate",
    # These are the names in versions 4 and 5.0.
    "channelsSave": SAVED_CHANNELS,
    "stackNumSlices": "hStackManager.numSlices",
    "acqNumFrames": "hStackManager.framesPerSlice",
    "stackZStepSize": "hStackManager.stackZStepSize",
    "acqNumAveragedFrames": "hScan2D.logAverageFactor",
    "loggingFramesPerFile": "hScan2D.logFramesPerFile",
    "scanFramePeriod": "hRoiManager.scanFramePeriod",
    "scanFrameRate": "hRoiManager.scanFrameRate",
    "fastZEnable": "hFastZ.enable",
    "fastZNumVolumes": "hFastZ.numVolumes",
    "fastZDiscardFlybackFrames": "hFastZ.discardFlybackFrames",
    "fastZNumDiscardFrames": "hFastZ.numDiscardFlybackFrames",
    "Frame Number": "frameNumbers",
    "Frame Timestamp(s)": "frameTimestamps_sec",
}
#: The most channels that version 3 can record.
_MOST_CHANNELS_IN_VERSION_3 = 4


class Settings:
    """ScanImage's settings, which it stores as lines of ``name = value`` in MATLAB's notation."""

    def __init__(self, text: str) -> None:
        """Split the text into its entries. A value is parsed only when it is asked for."""
        self._entries = {}
        for line in text.splitlines():
            name, _, value = line.partition("=")
            name = name.strip()
            for prefix in _PREFIXES:
                name = name.removeprefix(prefix)
            self._entries[name] = value.strip()
        for early_name, later_name in _LATER_NAMES.items():
            if early_name in self._entries:
                self._entries.setdefault(later_name, self._entries[early_name])
        self._translate_version_3()
        # A fast stack of versions 4 and 5.0 takes one frame of each slice, whatever a slow one is set to.
        if self.value("fastZEnable") and self.count("stackNumSlices") + self.count_discarded() > 1:
            self._entries["hStackManager.framesPerSlice"] = "1"

    def _translate_version_3(self) -> None:
        """Add the saved channels and the averaging, which version 3 states in ways of its own."""
        all_channels = range(1, _MOST_CHANNELS_IN_VERSION_3 + 1)
        channels = [number for number in all_channels if self.value(f"state.acq.savingChannel{number}")]
        channel_count = self.count("state.acq.numberOfChannelsSave", default=len(channels))
        if channel_count != len(channels):
            channels = list(all_channels[:channel_count])
        if channels:
            self._entries[SAVED_CHANNELS] = f"[{' '.join(map(str, channels))}]"
        # Early releases averaged either all frames of a slice or none.
        if self.value("state.acq.averaging") and "state.acq.numAvgFramesSave" not in self:
            self._entries["hScan2D.logAverageFactor"] = str(self.count("state.acq.numberOfFrames"))

    def __contains__(self, name: str) -> bool:
        """Say whether a setting is stated."""
        return name in self._entries

    def value(self, *names: str, default: Any = None) -> Any:
        """Return the value of the first of these settings that is stated, or else `default`."""
        for name in names:
            if name in self._entries:
                return tifffile.matlabstr2py(self._entries[name])
        return default

    def count(self, *names: str, default: int = 1) -> int:
        """Return a setting as a whole number. Zero and the infinity of an endless run give `default`."""
        return int(positive_or_none(self.value(*names)) or default)

    def count_discarded(self) -> int:
        """Return the flyback frames that the fast focus is set to add to each volume, before averaging."""
        if not self.value("hFastZ.discardFlybackFrames", default=True):
            return 0
        return self.count("hFastZ.numDiscardFlybackFrames", default=0)


def has_unreliable_offsets(file: tifffile.TiffFile) -> bool:
    """Say whether a file is a classic TIFF beyond 2 GB, whose later pages ScanImage could not address."""
    return bool(file.pages.first.is_scanimage and not file.is_bigtiff and file.filehandle.size >= 2**31)


def read_settings(file: tifffile.TiffFile) -> Settings | None:
    """Return ScanImage's settings from a file's first page, or None if it is not a file that we sort."""
    page = file.pages.first
    if not page.is_scanimage or has_unreliable_offsets(file):
        return None
    settings = Settings(f"{page.description}\n{page.software}")
    return settings if SAVED_CHANNELS in settings else None
