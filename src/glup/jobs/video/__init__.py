"""An operator on a clip. This package is private."""

from glup.errors import require

require("av", "video", "video")
