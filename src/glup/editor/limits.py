"""The most that the editor takes. docs/editor.md states these, and the page repeats the two that it needs."""

MAX_PHOTO_PIXELS = 120_000_000
MAX_UPLOAD_BYTES = 256 * 2**20
MAX_MESSAGE_BYTES = 2**20
MAX_VIEW_PIXELS = 8_000_000

MAX_POINTS = 2000
"""Of one stroke. The page carries a longer one on as a new stroke."""
