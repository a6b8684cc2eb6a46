"""Jobs on clips. This package is private."""

from glup.errors import require

require("av", "video", "video")
